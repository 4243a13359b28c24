//! Keyed stores, whose frames and heads are signed. All else that a read trusts hangs from those.

use crate::refs::blake3;
use crate::{BlockIo, Digest, IoFuture, Key, Written};
use alloc::rc::Rc;
use alloc::vec::Vec;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// A store's key. The last of its clones wipes it.
#[derive(Clone)]
pub struct Secret {
    mac: Rc<Hmac<Sha256>>,
    /// Tells keys apart, and is itself no secret.
    pub(crate) fingerprint: [u8; 8],
}

impl Secret {
    pub fn new(key: &[u8; 32]) -> Self {
        let mac = Rc::new(Hmac::new_from_slice(key).expect("HMAC takes a key of any length"));
        Self { mac, fingerprint: blake3(key).as_chunks().0[0] }
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Digest {
        self.mac_of(message).finalize().into_bytes().into()
    }

    /// Compares in constant time.
    pub(crate) fn has_signed(&self, message: &[u8], tag: &[u8]) -> bool {
        self.mac_of(message).verify_slice(tag).is_ok()
    }

    /// BLAKE3 does the bulk, being far faster. The prefix keeps apart what else the key may sign.
    fn mac_of(&self, message: &[u8]) -> Hmac<Sha256> {
        Hmac::clone(&self.mac).chain_update(b"CAIRNTAG").chain_update(blake3(message))
    }
}

/// Storage and its key. A store that is created on it is keyed, and opens on nothing else.
pub struct Keyed(pub Rc<dyn BlockIo>, pub Secret);

impl BlockIo for Keyed {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        self.0.read(key, offset, len)
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        self.0.write(key, bytes)
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        self.0.delete(key)
    }

    fn forget_cached(&self) {
        self.0.forget_cached();
    }

    fn secret(&self) -> Option<&Secret> {
        Some(&self.1)
    }
}
