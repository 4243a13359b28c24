//! Roots: tiny, numbered from 0, and never deleted. The last one names the current checkpoint.

use super::features::Features;
use super::frame::Frame;
use crate::error::error;
use crate::wire::{Input, Output};
use crate::{BlockIo, Digest, Folder, Key, Result, Secret};
use alloc::vec::Vec;

pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Root {
    pub features: Features,
    pub store_id: [u8; 16],
    pub number: u64,
    /// The last commit that the checkpoint covers. Commits up to here may be deleted.
    pub position: u64,
    /// Bounds the search for blocks should the checkpoint be lost.
    pub next_id: u64,
    pub checkpoint_id: u64,
    pub checkpoint_seal: Digest,
}

impl Root {
    pub fn key(&self) -> Key {
        Folder::Roots.key(self.number)
    }

    pub fn next_key(&self) -> Key {
        Folder::Roots.key(self.number + 1)
    }

    pub fn checkpoint_key(&self) -> Key {
        Folder::Checkpoints.key(self.checkpoint_id)
    }

    pub fn to_block(&self, secret: Option<&Secret>) -> Vec<u8> {
        let frame = Frame::new(Folder::Roots, |out| {
            out.put_u32(FORMAT_VERSION);
            self.features.encode(out);
            out.put(&self.store_id);
            for number in [self.number, self.position, self.next_id, self.checkpoint_id] {
                out.put_varint(number);
            }
            out.put(&self.checkpoint_seal);
        });
        frame.signed(secret).to_block(&[])
    }

    pub async fn read(io: &dyn BlockIo, number: u64) -> Result<Self> {
        let key = Folder::Roots.key(number);
        let frame = Frame::read(io, key).await?.ok_or_else(|| key.missing())?;
        let mut input = Input::new(frame.body());
        let (version, bits) = input.u32().zip(input.u32()).ok_or_else(|| key.damaged())?;
        let features = match version {
            FORMAT_VERSION => Features::decode(bits, &mut input),
            _ => Err(alloc::format!("format {version}")),
        };
        let features = features.map_err(|lacking| {
            error!(
                UnsupportedFormat,
                "this store needs a newer Cairn: it has format {version} with features \
                 {bits:#x}, and this Cairn lacks {lacking}"
            )
        })?;
        let root = features.and_then(|features| Self::decode(features, &mut input));
        root.filter(|root| root.number == number).ok_or_else(|| key.damaged())
    }

    fn decode(features: Features, input: &mut Input) -> Option<Self> {
        let root = Self {
            features,
            store_id: input.array()?,
            number: input.varint()?,
            position: input.varint()?,
            next_id: input.varint()?,
            checkpoint_id: input.varint()?,
            checkpoint_seal: input.array()?,
        };
        input.finish(root)
    }
}

/// The number of the last root, given one that exists: by doubling, then halving.
pub async fn find_last(io: &dyn BlockIo, known: u64) -> Result<u64> {
    let (mut present, mut step) = (known, 1);
    while step < 1 << 48 && io.exists(Folder::Roots.key(present + step)).await? {
        present += step;
        step *= 2;
    }
    while step > 1 {
        step /= 2;
        if io.exists(Folder::Roots.key(present + step)).await? {
            present += step;
        }
    }
    Ok(present)
}
