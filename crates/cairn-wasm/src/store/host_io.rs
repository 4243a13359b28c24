//! The engine's `BlockIo` over the imports, making up for the capabilities that a host lacks.

use crate::imports::{Call, Verb};
use crate::policy::Capabilities;
use cairn_core::{BlockIo, Error, ErrorKind, IoFuture, Key, Result, Written};
use cairn_protocol::abi::code::{BUFFER_TOO_SMALL, EXISTS, IO, NO_SPACE, NOT_FOUND, OK, READ_ONLY};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

/// A plain host gives whole blocks, so the last few are kept for the ranges that follow.
const WHOLE_BLOCKS_KEPT: usize = 8;
const LARGEST_WHOLE_BLOCK: usize = 256 << 20;

type WholeBlocks = VecDeque<(Key, Rc<Vec<u8>>)>;

#[derive(Clone)]
pub struct HostIo {
    capabilities: Capabilities,
    whole_blocks: Rc<RefCell<WholeBlocks>>,
}

impl HostIo {
    pub fn new(capabilities: Capabilities) -> Self {
        Self { capabilities, whole_blocks: Rc::default() }
    }

    fn call(
        &self,
        verb: Verb,
        key: Key,
        offset: Option<u64>,
        buffer: Vec<u8>,
    ) -> impl Future<Output = (i32, Vec<u8>)> + use<> {
        let mut digits = [0; 16];
        hex::encode_to_slice(key.number.to_be_bytes(), &mut digits)
            .expect("8 bytes make 16 digits");
        let mut name = Vec::with_capacity(40);
        name.extend_from_slice(key.folder.name().as_bytes());
        name.push(b'/');
        name.extend_from_slice(&digits);
        if let Some(offset) = offset {
            name.push(0);
            name.extend_from_slice(&offset.to_le_bytes());
        }
        Call { verb, tier: key.folder.tier(), key: name, buffer }.start(self.capabilities.pending)
    }

    async fn read_whole(&self, key: Key) -> Result<Option<Rc<Vec<u8>>>> {
        if let Some((_, block)) = self.whole_blocks.borrow().iter().find(|(kept, _)| *kept == key) {
            return Ok(Some(block.clone()));
        }
        let mut len = 64 << 10;
        let block = loop {
            match self.call(Verb::Read, key, None, vec![0; len]).await {
                (BUFFER_TOO_SMALL, _) if len < LARGEST_WHOLE_BLOCK => {
                    len = (len * 9).min(LARGEST_WHOLE_BLOCK)
                }
                answer => break read_result(key, answer)?,
            }
        };
        let Some(mut block) = block else { return Ok(None) };
        block.shrink_to_fit();
        let block = Rc::new(block);
        if key.folder.tier() > 0 {
            let mut kept = self.whole_blocks.borrow_mut();
            kept.truncate(WHOLE_BLOCKS_KEPT - 1);
            kept.push_front((key, block.clone()));
        }
        Ok(Some(block))
    }

    fn create(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        let call = self.call(Verb::Write, key, None, bytes);
        Box::pin(async move {
            match call.await.0 {
                OK => Ok(Written::Created),
                EXISTS => Ok(Written::Exists),
                code => Err(host_error(code, format_args!("write {key}"))),
            }
        })
    }
}

fn read_result(key: Key, (code, mut buffer): (i32, Vec<u8>)) -> Result<Option<Vec<u8>>> {
    match usize::try_from(code) {
        Ok(len) if len <= buffer.len() => {
            buffer.truncate(len);
            Ok(Some(buffer))
        }
        _ if code == NOT_FOUND => Ok(None),
        _ => Err(host_error(code, format_args!("read {key}"))),
    }
}

impl BlockIo for HostIo {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        if self.capabilities.ranged_reads {
            let call = self.call(Verb::Read, key, Some(offset), vec![0; len]);
            return Box::pin(async move { read_result(key, call.await) });
        }
        let io = self.clone();
        Box::pin(async move {
            Ok(io.read_whole(key).await?.map(|block| {
                let rest = &block[offset.min(block.len() as u64) as usize..];
                rest[..len.min(rest.len())].to_vec()
            }))
        })
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        if self.capabilities.create_only {
            return self.create(key, bytes);
        }
        // Such a host is the only writer, so nothing can come between the look and the write.
        let io = self.clone();
        Box::pin(async move {
            match io.read(key, 0, 0).await? {
                Some(_) => Ok(Written::Exists),
                None => io.create(key, bytes).await,
            }
        })
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        self.whole_blocks.borrow_mut().retain(|(kept, _)| *kept != key);
        let call = self.call(Verb::Delete, key, None, Vec::new());
        Box::pin(async move {
            match call.await.0 {
                OK | NOT_FOUND => Ok(()),
                code => Err(host_error(code, format_args!("delete {key}"))),
            }
        })
    }

    fn forget_cached(&self) {
        self.whole_blocks.borrow_mut().clear();
    }
}

/// The engine's error for an import that failed while `doing` something.
fn host_error(code: i32, doing: std::fmt::Arguments) -> Error {
    match code {
        NO_SPACE => Error::new(ErrorKind::NoSpace, format!("no space left to {doing}")),
        READ_ONLY => {
            Error::new(ErrorKind::ReadOnly, format!("the store is read-only: cannot {doing}"))
        }
        IO => Error::new(ErrorKind::Io, format!("cannot {doing}")),
        _ => Error::new(ErrorKind::Io, format!("cannot {doing}: the host answered {code}")),
    }
}
