//! A host that keeps count and fails on request, and a store whose calls block.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeMap;
use std::rc::Rc;

use cairn_tensor::{Budget, Host, Key, Moves, Policy, Refusal, Result, TensorStore, Tier, Width};
use fastrand::Rng;
use futures_executor::block_on;

pub const UNLIMITED: Budget = Budget { bytes: u32::MAX, ops: u32::MAX };
const FAILURE: i32 = -4;

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// One operation fails and changes nothing.
    Refusal,
    /// One operation reports a failure, though it happened.
    FalseAlarm,
    /// This operation and all later ones fail.
    Crash,
}

#[derive(Default)]
pub struct Contents {
    pub blocks: BTreeMap<(Tier, Key), Vec<u8>>,
    pub ops: u32,
    pub bytes_written: u32,
    /// Strikes when `ops` reaches the number.
    pub fault: Option<(u32, Fault)>,
}

#[derive(Clone, Default)]
pub struct Disk(Rc<RefCell<Contents>>);

impl Disk {
    pub fn contents(&self) -> RefMut<'_, Contents> {
        self.0.borrow_mut()
    }

    /// Every copy of every block, without the pages of the index.
    pub fn copies(&self) -> Vec<(Tier, Key)> {
        let contents = self.contents();
        contents.blocks.keys().copied().filter(|(_, key)| !key.0.starts_with(b"cairn:")).collect()
    }

    fn operate<T>(&self, work: impl FnOnce(&mut Contents) -> T) -> std::result::Result<T, i32> {
        let contents = &mut *self.contents();
        contents.ops += 1;
        match contents.fault {
            Some((at, Fault::Crash)) if contents.ops >= at => Err(FAILURE),
            Some((at, Fault::Refusal)) if contents.ops == at => Err(FAILURE),
            Some((at, Fault::FalseAlarm)) if contents.ops == at => {
                work(contents);
                Err(FAILURE)
            }
            _ => Ok(work(contents)),
        }
    }
}

impl Host for Disk {
    async fn read(
        &self,
        tier: Tier,
        key: Key,
        buffer: Vec<u8>,
    ) -> std::result::Result<Vec<u8>, Refusal> {
        let found = self.operate(|it| it.blocks.get(&(tier, key)).cloned());
        let block = found.map_err(Refusal::Failed)?.ok_or(Refusal::Absent)?;
        if block.len() > buffer.len() { Err(Refusal::TooLong) } else { Ok(block) }
    }

    async fn write(&self, tier: Tier, key: Key, bytes: Vec<u8>) -> std::result::Result<(), i32> {
        self.operate(|it| {
            it.bytes_written += bytes.len() as u32;
            it.blocks.insert((tier, key), bytes);
        })
    }

    async fn delete(&self, tier: Tier, key: Key) -> std::result::Result<(), i32> {
        self.operate(|it| drop(it.blocks.remove(&(tier, key))))
    }
}

pub fn key(block: u32) -> Key {
    Key::new(1, 2, block)
}

/// A policy that sends every block to the tier which has this width.
pub fn policy_for(width: Width) -> Policy {
    let (hot_min_score, warm_min_score, warm_width) = match width {
        Width::Eight => (0, 0, Width::Seven),
        Width::Seven | Width::Five => (u32::MAX, 0, width),
        Width::Three => (u32::MAX, u32::MAX, Width::Seven),
    };
    Policy { hot_min_score, warm_min_score, warm_width, ..Policy::default() }
}

/// From -1 to 1.
pub fn floats(rng: &mut Rng, len: usize) -> Vec<f32> {
    (0..len).map(|_| rng.f32() - rng.f32()).collect()
}

pub struct Store(pub TensorStore<Disk>);

impl Store {
    pub fn open(disk: &Disk, policy: Policy) -> Self {
        Self(block_on(TensorStore::open(disk.clone(), policy)).unwrap())
    }

    /// With the blocks `0..count`, of 64 values each.
    pub fn filled(disk: &Disk, count: u32) -> Self {
        let mut store = Self::open(disk, Policy::default());
        (0..count).for_each(|block| store.put(block, &[1.0; 64]).unwrap());
        store
    }

    pub fn put(&mut self, block: u32, values: &[f32]) -> Result<()> {
        let prepared = self.0.prepare(key(block), values)?;
        block_on(self.0.put(prepared))
    }

    /// Counts no access.
    pub fn peek(&mut self, block: u32) -> Result<Vec<f32>> {
        let block = block_on(self.0.fetch(key(block)))?;
        let mut values = vec![0.0; block.value_count()];
        block.decode(&mut values).map(|()| values)
    }

    pub fn remove(&mut self, block: u32) -> Result<bool> {
        block_on(self.0.remove(key(block)))
    }

    pub fn tick_within(&mut self, budget: Budget) -> Result<Moves> {
        block_on(self.0.tick(budget))
    }

    pub fn tick(&mut self) -> Moves {
        self.tick_within(UNLIMITED).unwrap()
    }

    pub fn blocks_by_tier(&self) -> [u64; 3] {
        self.0.stats().unwrap().blocks
    }
}
