//! A disk that keeps the promises of `BlockIo` and no others. An operation moves one phase at a
//! time, when the scheduler picks it.

use crate::world::Events;
use cairn_core::{BlockIo, Error, ErrorKind, Folder, IoFuture, Key, Result, Written};
use fastrand::Rng;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::LazyLock;
use std::task::{Poll, Waker};

/// Takes away one thing that safety rests on, to show that the simulator notices.
#[derive(Clone, Copy, PartialEq)]
pub enum Sabotage {
    None,
    NoBarrier,
    /// The look that follows a commit is told that nothing has changed.
    NoCheckAfterCommit,
}

pub type Process = usize;

static TRACE: LazyLock<bool> = LazyLock::new(|| std::env::var_os("CAIRN_TRACE").is_some());

pub struct Disk {
    pub blocks: BTreeMap<Key, Vec<u8>>,
    pub operations: Vec<Operation>,
    /// The chance that a phase fails.
    pub failure_rate: f64,
    pub is_full: bool,
    pub events: Events,
    /// Blocks that a power loss may take, in order of creation.
    unsynced: Vec<Key>,
    /// Tier 1 and 2 writes that each process has seen finish since its last barrier.
    finished: BTreeMap<Process, Vec<Key>>,
    /// Blocks that a power loss may bring back.
    deleted: Vec<(Key, Vec<u8>)>,
    ever_deleted: BTreeSet<Key>,
    just_committed: BTreeSet<(Process, Folder)>,
    sabotage: Sabotage,
    rng: Rng,
}

pub struct Operation {
    pub process: Process,
    key: Key,
    phase: Phase,
    answer: Option<Rc<Answer>>,
}

enum Phase {
    Read { offset: usize, len: usize },
    Delete,
    Create(Vec<u8>),
    Fill(Vec<u8>),
    Barrier(Vec<u8>, Vec<Key>),
    Link(Vec<u8>),
    SyncFolder,
    Complete(Result<Value>),
}

impl Phase {
    fn describe(&self) -> String {
        match self {
            Self::Read { offset, len } => format!("read {len} at {offset}"),
            Self::Delete => "delete".into(),
            Self::Create(_) | Self::Link(_) => "create".into(),
            Self::Fill(_) => "fill".into(),
            Self::Barrier(..) => "barrier".into(),
            Self::SyncFolder => "sync".into(),
            Self::Complete(Ok(Value::Bytes(bytes))) => {
                format!("gives {:?}", bytes.as_ref().map(Vec::len))
            }
            Self::Complete(Ok(Value::Written(written))) => format!("gives {written:?}"),
            Self::Complete(Err(error)) => format!("fails: {error}"),
        }
    }
}

enum Value {
    Bytes(Option<Vec<u8>>),
    Written(Written),
}

#[derive(Default)]
struct Answer {
    result: Cell<Option<Result<Value>>>,
    waker: Cell<Option<Waker>>,
}

impl Answer {
    fn give(&self, result: Result<Value>) {
        self.result.set(Some(result));
        self.waker.take().into_iter().for_each(Waker::wake);
    }
}

impl Disk {
    pub fn new(rng: Rng, sabotage: Sabotage) -> Self {
        Self {
            blocks: BTreeMap::new(),
            operations: Vec::new(),
            failure_rate: 0.0,
            is_full: false,
            events: Events::new(),
            unsynced: Vec::new(),
            finished: BTreeMap::new(),
            deleted: Vec::new(),
            ever_deleted: BTreeSet::new(),
            just_committed: BTreeSet::new(),
            sabotage,
            rng,
        }
    }

    pub fn count(&mut self, event: &'static str) {
        if *TRACE {
            println!("{event}");
        }
        *self.events.entry(event).or_default() += 1;
    }

    pub fn advance(&mut self, index: usize) {
        let Operation { process, key, phase, mut answer } = self.operations.swap_remove(index);
        if *TRACE {
            println!("process {process}: {key}: {}", phase.describe());
        }
        let phase = match phase {
            Phase::Complete(result) => return self.complete(process, key, result, answer),
            phase => match self.pick_failure(&phase) {
                None => self.carry_out(key, phase),
                // The caller gives up, and the write goes on without it.
                Some(error)
                    if error.kind() == ErrorKind::Io
                        && matches!(phase, Phase::Link(_))
                        && self.rng.bool() =>
                {
                    self.count("write that lands after reporting failure");
                    answer.take().into_iter().for_each(|answer| answer.give(Err(error.clone())));
                    phase
                }
                Some(error) => {
                    self.count(match phase {
                        Phase::SyncFolder => "write that succeeds but reports failure",
                        _ if error.kind() == ErrorKind::NoSpace => "write to a full disk",
                        _ => "failed operation",
                    });
                    Phase::Complete(Err(error))
                }
            },
        };
        self.operations.push(Operation { process, key, phase, answer });
    }

    fn pick_failure(&mut self, phase: &Phase) -> Option<Error> {
        if self.is_full && !matches!(phase, Phase::Read { .. } | Phase::Delete) {
            return Some(Error::new(ErrorKind::NoSpace, "the disk is full"));
        }
        // Reads are many, and would otherwise fail every long operation.
        let rate = self.failure_rate / if matches!(phase, Phase::Read { .. }) { 20.0 } else { 1.0 };
        (rate > 0.0 && self.rng.f64() < rate).then(|| Error::new(ErrorKind::Io, "the disk failed"))
    }

    fn carry_out(&mut self, key: Key, phase: Phase) -> Phase {
        let done = |value| Phase::Complete(Ok(value));
        match phase {
            Phase::Read { offset, len } => done(Value::Bytes(self.blocks.get(&key).map(|block| {
                let rest = &block[offset.min(block.len())..];
                rest[..len.min(rest.len())].to_vec()
            }))),
            Phase::Delete => {
                assert_ne!(key.folder, Folder::Roots, "roots are never deleted");
                if let Some(bytes) = self.blocks.remove(&key) {
                    self.deleted.push((key, bytes));
                    self.ever_deleted.insert(key);
                }
                done(Value::Bytes(None))
            }
            Phase::Create(_) | Phase::Link(_) if self.blocks.contains_key(&key) => {
                self.count("lost race");
                done(Value::Written(Written::Exists))
            }
            Phase::Create(bytes) => {
                self.create(key, bytes[..self.rng.clone().usize(..bytes.len())].to_vec());
                Phase::Fill(bytes)
            }
            Phase::Fill(bytes) => {
                self.blocks.entry(key).and_modify(|block| *block = bytes);
                done(Value::Written(Written::Created))
            }
            Phase::Barrier(bytes, earlier) => {
                if self.sabotage != Sabotage::NoBarrier {
                    self.unsynced.retain(|key| !earlier.contains(key));
                }
                Phase::Link(bytes)
            }
            Phase::Link(bytes) => {
                self.create(key, bytes);
                Phase::SyncFolder
            }
            Phase::SyncFolder => {
                self.unsynced.retain(|other| other.folder != key.folder);
                self.deleted.retain(|(other, _)| other.folder != key.folder);
                done(Value::Written(Written::Created))
            }
            Phase::Complete(_) => phase,
        }
    }

    fn create(&mut self, key: Key, bytes: Vec<u8>) {
        self.count(match key.folder {
            Folder::Commits if self.ever_deleted.contains(&key) => "commit under a trimmed number",
            Folder::Roots => "checkpoint",
            _ => "block written",
        });
        self.blocks.insert(key, bytes);
        self.unsynced.push(key);
    }

    fn complete(
        &mut self,
        process: Process,
        key: Key,
        result: Result<Value>,
        answer: Option<Rc<Answer>>,
    ) {
        let Some(answer) = answer else { return };
        if matches!(result, Ok(Value::Written(Written::Created))) {
            if key.folder.tier() > 0 {
                self.finished.entry(process).or_default().push(key);
            } else if key.folder == Folder::Commits && self.sabotage == Sabotage::NoCheckAfterCommit
            {
                self.just_committed
                    .extend([(process, Folder::Roots), (process, Folder::Checkpoints)]);
            }
        }
        answer.give(result);
    }

    /// A killed process's operations stop where they are.
    pub fn kill(&mut self, process: Process) {
        self.operations.retain(|operation| operation.process != process);
    }

    pub fn lose_power(&mut self) {
        self.count("power loss");
        self.operations.clear();
        self.finished.clear();
        let mut cut_folders = BTreeSet::new();
        for key in std::mem::take(&mut self.unsynced) {
            let Some(block) = self.blocks.get_mut(&key) else { continue };
            if key.folder.tier() == 0 {
                if cut_folders.contains(&key.folder) || self.rng.bool() {
                    cut_folders.insert(key.folder);
                    self.blocks.remove(&key);
                }
                continue;
            }
            let tear = self.rng.usize(..=block.len());
            match self.rng.u8(..4) {
                0 => continue,
                1 => block.truncate(tear),
                2 => block[tear..].fill(0),
                _ => _ = self.blocks.remove(&key),
            }
            self.count("torn or dropped write");
        }
        for (key, bytes) in std::mem::take(&mut self.deleted) {
            // A block that never became durable cannot come back whole.
            if self.rng.bool() && !cut_folders.contains(&key.folder) {
                self.blocks.entry(key).or_insert(bytes);
            }
        }
    }

    pub fn durable_keys(&self) -> Vec<Key> {
        self.blocks.keys().filter(|key| !self.unsynced.contains(key)).copied().collect()
    }
}

/// One process's way to the disk.
pub struct Mount {
    pub disk: Rc<RefCell<Disk>>,
    pub process: Process,
}

impl Mount {
    fn submit<T: 'static>(&self, key: Key, phase: Phase, convert: fn(Value) -> T) -> IoFuture<T> {
        let answer = Rc::new(Answer::default());
        let operation =
            Operation { process: self.process, key, phase, answer: Some(answer.clone()) };
        self.disk.borrow_mut().operations.push(operation);
        Box::pin(poll_fn(move |context| {
            answer.waker.set(Some(context.waker().clone()));
            answer.result.take().map_or(Poll::Pending, |result| Poll::Ready(result.map(convert)))
        }))
    }
}

impl BlockIo for Mount {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        let is_blinded =
            len == 0 && self.disk.borrow_mut().just_committed.remove(&(self.process, key.folder));
        let phase = match is_blinded {
            true => Phase::Complete(Ok(Value::Bytes(
                (key.folder == Folder::Checkpoints).then(Vec::new),
            ))),
            false => Phase::Read { offset: offset as usize, len },
        };
        self.submit(key, phase, |value| match value {
            Value::Bytes(bytes) => bytes,
            Value::Written(_) => unreachable!(),
        })
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        let phase = if key.folder.tier() == 0 {
            let Disk { finished, unsynced, .. } = &mut *self.disk.borrow_mut();
            let earlier = finished.entry(self.process).or_default();
            earlier.retain(|key| unsynced.contains(key));
            Phase::Barrier(bytes, earlier.clone())
        } else {
            Phase::Create(bytes)
        };
        self.submit(key, phase, |value| match value {
            Value::Written(written) => written,
            Value::Bytes(_) => unreachable!(),
        })
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        self.submit(key, Phase::Delete, drop)
    }
}
