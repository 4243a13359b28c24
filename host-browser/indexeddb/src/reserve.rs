//! Room that is set aside, so that a store whose quota is full can still commit a deletion.

use crate::connection::{Connection, RESERVE};
use crate::error::Result;
use crate::events::{completion_of, result_of};
use js_sys::Uint8Array;
use std::cell::Cell;
use std::rc::Rc;

const BYTES: usize = 1 << 20;

pub struct Reserve {
    connection: Rc<Connection>,
    is_in_place: Cell<bool>,
    spenders: Cell<u32>,
}

impl Reserve {
    pub fn new(connection: Rc<Connection>) -> Self {
        Self { connection, is_in_place: Cell::new(false), spenders: Cell::new(0) }
    }

    /// Comes before every write, so that only a spender can take the last of the quota.
    pub async fn ensure(&self) -> Result<()> {
        if self.is_in_place.get() || self.spenders.get() > 0 {
            return Ok(());
        }
        let transaction = self.connection.writing(RESERVE)?;
        let store = transaction.object_store(RESERVE)?;
        if result_of(&store.count()?).await? == 0 {
            store.put_with_key(&noise(), &0.into())?;
        }
        completion_of(&transaction).await?;
        self.is_in_place.set(self.spenders.get() == 0);
        Ok(())
    }

    pub async fn spend(&self) -> Result<()> {
        self.spenders.update(|count| count + 1);
        self.is_in_place.set(false);
        let transaction = self.connection.writing(RESERVE)?;
        transaction.object_store(RESERVE)?.clear()?;
        completion_of(&transaction).await
    }

    /// When the quota is full, another tab may be about to spend the reserve.
    pub fn doubt(&self) {
        self.is_in_place.set(false);
    }

    pub fn keep(&self) {
        self.spenders.update(|count| count.saturating_sub(1));
    }
}

/// Browsers compress what they store, so zeros would reserve nothing.
fn noise() -> Uint8Array {
    let mut state = 1_u32;
    let mut next = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        state.to_be_bytes()[0]
    };
    Uint8Array::from(&(0..BYTES).map(|_| next()).collect::<Vec<_>>()[..])
}
