//! Runs requests one poll at a time, so that the host decides how long the engine keeps the thread.

use crate::failure::{Failure, Result};
use cairn_protocol::abi::code::INVALID_HANDLE;
use cairn_service::Reply;
use futures_util::future::LocalBoxFuture;
use litemap::LiteMap;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

struct Task {
    future: LocalBoxFuture<'static, Reply>,
    waker: Waker,
}

struct TaskId(u32);

impl Wake for TaskId {
    fn wake(self: Arc<Self>) {
        READY.with_borrow_mut(|ready| ready.push_back(self.0));
    }
}

thread_local! {
    static TASKS: RefCell<LiteMap<u32, Task>> = const { RefCell::new(LiteMap::new()) };
    static READY: RefCell<VecDeque<u32>> = const { RefCell::new(VecDeque::new()) };
    static REPLIES: RefCell<VecDeque<(u32, Reply)>> = const { RefCell::new(VecDeque::new()) };
}

pub enum Step {
    Idle,
    Ran,
    Replied(u32, Reply),
}

pub fn start(id: u32, future: LocalBoxFuture<'static, Reply>) -> Result<()> {
    if TASKS.with_borrow(|tasks| tasks.contains_key(&id)) {
        return Err(Failure::new(INVALID_HANDLE, format!("request {id} is still running")));
    }
    let waker = Waker::from(Arc::new(TaskId(id)));
    waker.wake_by_ref();
    TASKS.with_borrow_mut(|tasks| tasks.insert(id, Task { future, waker }));
    Ok(())
}

pub fn cancel(id: u32) {
    drop(TASKS.with_borrow_mut(|tasks| tasks.remove(&id)));
    REPLIES.with_borrow_mut(|replies| replies.retain(|&(owner, _)| owner != id));
}

pub fn send(id: u32, reply: Reply) {
    REPLIES.with_borrow_mut(|replies| replies.push_back((id, reply)));
}

pub fn step() -> Step {
    if REPLIES.with_borrow(VecDeque::is_empty) {
        let Some(id) = READY.with_borrow_mut(VecDeque::pop_front) else { return Step::Idle };
        TASKS.with_borrow_mut(|tasks| {
            if let Some(Task { future, waker }) = tasks.get_mut(&id)
                && let Poll::Ready(reply) = future.as_mut().poll(&mut Context::from_waker(waker))
            {
                tasks.remove(&id);
                send(id, reply);
            }
        });
    }
    REPLIES
        .with_borrow_mut(VecDeque::pop_front)
        .map_or(Step::Ran, |(id, reply)| Step::Replied(id, reply))
}
