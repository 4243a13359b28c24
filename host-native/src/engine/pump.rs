//! Keeps a transfer going: fetches what it asks for, several at once, and hands it the answers.

use std::collections::VecDeque;
use std::{panic, thread};

use bytes::Bytes;
use cairn_protocol::Operation;
use cairn_protocol::transfers::{Ask, Halt, Resume, Turn};
use serde::de::DeserializeOwned;

use super::Engine;
use crate::error::engine_failed;
use crate::{Error, Progress, Result};

const IN_FLIGHT: usize = 6;

/// A reply, and its data.
pub type Step<T> = Result<(Turn<T>, Vec<u8>)>;
pub type Answer<'a> = &'a (dyn Fn(Ask) -> Result<Bytes> + Sync);
/// Takes the progress and the output. Its error stops the transfer.
pub type Watch<'a> = &'a mut dyn FnMut(Progress, &[u8]) -> Result<()>;

/// Runs a transfer in `engine`, and gives its result and last data.
pub fn run<T: DeserializeOwned>(
    engine: &mut Engine,
    request: &impl Operation<Reply = Turn<T>>,
    data: &[u8],
    answer: Answer,
    watch: Watch,
) -> Result<(T, Vec<u8>)> {
    let first = engine.exchange(request, data);
    let resume = |transfer, answer: Option<Bytes>| {
        let request = Resume { transfer, stop: Some(answer.is_none()) };
        engine.carry_on(&request, &answer.unwrap_or_default())
    };
    drive(first, resume, answer, watch)
}

/// `resume` without an answer stops the transfer.
pub fn drive<T>(
    mut step: Step<T>,
    mut resume: impl FnMut(u32, Option<Bytes>) -> Step<T>,
    answer: Answer,
    watch: Watch,
) -> Result<(T, Vec<u8>)> {
    thread::scope(|scope| {
        let (mut queued, mut running) = (VecDeque::new(), VecDeque::new());
        loop {
            let (turn, output) = step?;
            let Halt { transfer, asks, waits, done, total } = match turn {
                Turn::Ended(result) => return Ok((result, output)),
                Turn::Halted(halt) => halt,
            };
            queued.extend(asks);
            let next = watch(Progress { done, total: Some(total) }, &output).and_then(|()| {
                while running.len() < IN_FLIGHT
                    && let Some(ask) = queued.pop_front()
                {
                    let thread = thread::Builder::new().spawn_scoped(scope, || answer(ask));
                    running.push_back(thread.map_err(|cause| Error::io("start a thread", cause))?);
                }
                if !waits {
                    return Ok(Bytes::new());
                }
                let oldest =
                    running.pop_front().ok_or_else(|| engine_failed("it waits for nothing"))?;
                oldest.join().unwrap_or_else(|panic| panic::resume_unwind(panic))
            });
            step = match next {
                Ok(bytes) => resume(transfer, Some(bytes)),
                // Stopping lets the receiver keep what has come.
                Err(error) => return Err(error).inspect_err(|_| drop(resume(transfer, None))),
            };
        }
    })
}
