//! What lives between two requests, under a number that the host holds.

use crate::{Error, Result};
use cairn_core::collections::LiteMap;
use cairn_protocol::abi::code::INVALID_HANDLE;
use std::cell::{Cell, RefCell};

/// A request takes its value out, and puts it back if it is to live on.
pub struct Handles<T> {
    last: Cell<u32>,
    values: RefCell<LiteMap<u32, T>>,
}

impl<T> Default for Handles<T> {
    fn default() -> Self {
        Self { last: Cell::new(0), values: RefCell::new(LiteMap::new()) }
    }
}

impl<T> Handles<T> {
    pub fn add(&self, value: T) -> u32 {
        self.last.set(self.last.get().wrapping_add(1));
        self.put_back(self.last.get(), value)
    }

    pub fn take(&self, handle: u32) -> Result<T> {
        let value = self.values.borrow_mut().remove(&handle);
        value.ok_or_else(|| {
            Error::new(INVALID_HANDLE, format!("handle {handle} has ended or is in use"))
        })
    }

    pub fn put_back(&self, handle: u32, value: T) -> u32 {
        self.values.borrow_mut().insert(handle, value);
        handle
    }
}
