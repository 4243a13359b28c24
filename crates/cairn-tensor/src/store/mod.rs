//! The tiered store.
//!
//! The index alone says which tier holds a block. A change of tier writes the new copy, then the
//! index, and only then deletes the old copy. So wherever a crash falls, the index names a whole
//! copy, and a copy that it no longer names is never read again.

mod audit;
mod index;
mod page;
mod slot;
mod stats;
mod tick;

pub use audit::{Event, Record};
pub use stats::Stats;
pub use tick::{Budget, Moves};

use crate::block::MAX_BLOCK_BYTES;
use crate::error::error;
use crate::{Block, Error, ErrorKind, Host, Key, Policy, Refusal, Result, Tier, memory};
use audit::Audit;
use index::{Index, SlotId, page_of};
use slot::Slot;

pub struct TensorStore<H> {
    /// A change applies to later puts and ticks. Stored blocks describe themselves.
    pub policy: Policy,
    host: H,
    index: Index,
    audit: Audit,
    last_tick: Moves,
}

/// A block that is encoded for its tier, and no longer borrows its values.
pub struct Prepared {
    tier: Tier,
    block: Block,
}

impl<H: Host> TensorStore<H> {
    /// Reads the index, and writes nothing.
    pub async fn open(host: H, policy: Policy) -> Result<Self> {
        let index = Index::load(&host).await?;
        Ok(Self { policy, host, index, audit: Audit::new()?, last_tick: Moves::default() })
    }

    /// Encodes values for [`put`](Self::put), at the width that the block's score earns.
    pub fn prepare(&self, key: Key, values: &[f32]) -> Result<Prepared> {
        if key.is_reserved() {
            return Err(error!(InvalidInput, "tensor id {:#x} is reserved", key.tensor()));
        }
        let slot = self.index.find(key).map(|id| &self.index[id]);
        let tier = self.policy.tier_for(Slot::score_if_accessed(slot, self.index.clock));
        let block = Block::encode(key, values, self.policy.width_of(tier), self.policy.group_len)?;
        Ok(Prepared { tier, block })
    }

    /// After a failure, the block has its old value.
    pub async fn put(&mut self, Prepared { tier, block }: Prepared) -> Result<()> {
        let (key, shape) = (block.key, block.shape);
        let id = match self.index.find(key) {
            Some(id) => self.index.settle(&self.host, page_of(id)).await.map(|()| id)?,
            None => self.index.insert(&self.host, Slot::vacant(key, shape)).await?,
        };
        let old = self.index[id];
        let new = old.accessed(self.index.clock).moved(Some(tier), shape);
        self.write(id, tier, block).await?;
        // Once the new value is the one that a reader finds, the put has happened. A later tick
        // repeats whatever fails after that.
        if old.tier == Some(tier) {
            self.index.update(id, |slot| *slot = new);
            if old.shape != shape {
                _ = self.index.save(&self.host, page_of(id)).await;
            }
        } else {
            self.index.commit(&self.host, &mut [(id, new)]).await?;
            _ = self.sweep(id).await;
        }
        self.record(Event::Put, key, tier);
        Ok(())
    }

    /// Reads and verifies a block. This is no access: follow it with [`touch`](Self::touch).
    pub async fn fetch(&mut self, key: Key) -> Result<Block> {
        let (id, tier) = self.locate(key)?;
        let block = self.read(id, tier, MAX_BLOCK_BYTES).await?;
        if block.shape != self.index[id].shape {
            self.index.update(id, |slot| *slot = slot.moved(slot.tier, block.shape));
        }
        Ok(block)
    }

    /// Counts an access to a block.
    pub fn touch(&mut self, key: Key) {
        let now = self.index.clock;
        if let Some(id) = self.index.find(key) {
            self.index.update(id, |slot| *slot = slot.accessed(now));
        }
    }

    /// Gives whether there was such a block.
    pub async fn remove(&mut self, key: Key) -> Result<bool> {
        let Ok((id, tier)) = self.locate(key) else { return Ok(false) };
        self.unlist(id, tier, Event::Removed).await?;
        self.sweep(id).await.map(|()| true)
    }

    /// Writes the access counts that no tick has written yet.
    pub async fn save(&mut self) -> Result<()> {
        for number in 0..self.index.pages.len() {
            if self.index.pages[number].is_unsaved() {
                self.index.save(&self.host, number).await?;
            }
        }
        Ok(())
    }

    /// The latest changes, the oldest first.
    pub fn audit(&self) -> impl Iterator<Item = &Record> {
        self.audit.records()
    }

    fn locate(&self, key: Key) -> Result<(SlotId, Tier)> {
        let found = self.index.find(key).and_then(|id| Some((id, self.index[id].tier?)));
        found.ok_or_else(|| match self.index.lost_pages() {
            0 => error!(Absent, "{key} was evicted or never stored"),
            _ => error!(Corrupt, "{key} is not listed, and part of the tensor index is damaged"),
        })
    }

    /// The index has the wrong size if a crash came between a block's write and its own. The
    /// buffer then grows, up to `most_bytes`.
    async fn read(&mut self, id: SlotId, tier: Tier, most_bytes: usize) -> Result<Block> {
        let (key, mut room) = (self.index[id].key, self.index[id].shape.stored_bytes());
        let block = loop {
            match self.host.read(tier, key, memory::zeroed(room)?).await {
                Ok(bytes) => break Block::verify(key, bytes),
                Err(Refusal::TooLong) if room < most_bytes => room = (room * 8).min(most_bytes),
                Err(refusal) => break Err(refusal.explain("read", tier, key)),
            }
        };
        if block.as_ref().is_err_and(is_damage) {
            self.record(Event::Damaged, key, tier);
        }
        block
    }

    /// Until the index names it, the new copy is a stray.
    async fn write(&mut self, id: SlotId, tier: Tier, block: Block) -> Result<()> {
        self.index.update(id, |slot| slot.add_stray(tier));
        let written = self.host.write(tier, block.key, block.bytes).await;
        written.map_err(|code| Refusal::Failed(code).explain("write", tier, block.key))
    }

    async fn unlist(&mut self, id: SlotId, tier: Tier, event: Event) -> Result<()> {
        let slot = self.index[id];
        self.index.commit(&self.host, &mut [(id, slot.moved(None, slot.shape))]).await?;
        self.record(event, slot.key, tier);
        Ok(())
    }

    /// Deletes a slot's strays, and frees it if its block is gone. Its page must be settled.
    async fn sweep(&mut self, id: SlotId) -> Result<()> {
        let slot = self.index[id];
        for tier in slot.strays() {
            let deleted = self.host.delete(tier, slot.key).await;
            deleted.map_err(|code| Refusal::Failed(code).explain("delete", tier, slot.key))?;
        }
        match slot.tier {
            None => self.index.release(id),
            Some(_) if slot.strays().next().is_some() => self.index.update(id, Slot::clear_strays),
            Some(_) => {}
        }
        Ok(())
    }

    fn record(&mut self, event: Event, key: Key, tier: Tier) {
        self.audit.add(Record { tick: self.index.clock, event, key, tier });
    }
}

fn is_damage(error: &Error) -> bool {
    matches!(error.kind, ErrorKind::Corrupt | ErrorKind::Absent)
}
