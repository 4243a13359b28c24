//! The latest changes, in a ring in memory.

use crate::{Key, Result, Tier, memory};
use alloc::collections::VecDeque;

const CAPACITY: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Put,
    Promoted,
    Demoted,
    Evicted,
    Removed,
    /// A read found the block damaged or missing.
    Damaged,
}

impl Event {
    pub fn name(self) -> &'static str {
        ["put", "promoted", "demoted", "evicted", "removed", "damaged"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub tick: u32,
    pub event: Event,
    pub key: Key,
    /// Where the block is, or last was.
    pub tier: Tier,
}

pub struct Audit(VecDeque<Record>);

impl Audit {
    pub fn new() -> Result<Self> {
        Ok(Self(memory::with_capacity(CAPACITY)?.into()))
    }

    pub fn add(&mut self, record: Record) {
        if self.0.len() == CAPACITY {
            self.0.pop_front();
        }
        self.0.push_back(record);
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.0.iter()
    }
}
