//! Runs one tensor call at a time, and holds it while an import is pending.

use super::host::Imports;
use crate::failure::{Failure, Result};
use crate::policy::Policy;
use cairn_protocol::abi::code::{INVALID_HANDLE, PENDING};
use cairn_tensor::TensorStore;
use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

pub type Store = TensorStore<Imports>;
type Task = Pin<Box<dyn Future<Output = Result<i32>>>>;

thread_local! {
    static POLICY: Cell<Option<Policy>> = const { Cell::new(None) };
    /// Opened by the first call, so that an instance that has no tensors never asks for them.
    static STORE: Cell<Option<Box<Store>>> = const { Cell::new(None) };
    static IS_BUSY: Cell<bool> = const { Cell::new(false) };
    static SUSPENDED: Cell<Option<Task>> = const { Cell::new(None) };
}

pub fn set_policy(policy: Policy) {
    POLICY.set(Some(policy));
}

pub fn policy() -> Option<Policy> {
    POLICY.get()
}

pub fn run(work: impl AsyncFnOnce(&mut Store) -> Result<i32> + 'static) -> Result<i32> {
    let policy = policy().ok_or_else(Failure::uninitialised)?.tensors;
    if IS_BUSY.replace(true) {
        return Err(Failure::new(INVALID_HANDLE, "the last tensor call has not finished"));
    }
    advance(Box::pin(async move {
        let mut store = match STORE.take() {
            Some(store) => store,
            None => open(policy).await?,
        };
        store.policy = policy;
        let result = work(&mut store).await;
        STORE.set(Some(store));
        result
    }))
}

/// Boxed, or every kind of call would hold its own copy of this code.
fn open(policy: cairn_tensor::Policy) -> Pin<Box<dyn Future<Output = Result<Box<Store>>>>> {
    Box::pin(async move { Ok(Box::new(Store::open(Imports, policy).await?)) })
}

pub fn resume() -> Result<i32> {
    let task = SUSPENDED.take();
    advance(task.ok_or_else(|| Failure::new(INVALID_HANDLE, "no tensor call is pending"))?)
}

fn advance(mut task: Task) -> Result<i32> {
    match task.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => {
            IS_BUSY.set(false);
            result
        }
        Poll::Pending => {
            SUSPENDED.set(Some(task));
            Ok(PENDING)
        }
    }
}
