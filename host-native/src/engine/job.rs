//! Sees a job through: carries its questions to the annex, and stops it at an interrupt.

use cairn_protocol::Operation;
use cairn_protocol::programs::{Job, Paused, Proceed};
use serde::de::DeserializeOwned;

use super::Engine;
use super::annex::Annex;
use crate::{Progress, Result};

pub fn carry_out<T: DeserializeOwned>(
    engine: &mut Engine,
    operation: &impl Operation<Reply = Job<T>>,
    data: &[u8],
) -> Result<T> {
    let mut annex = None;
    let (mut reply, mut question) = engine.exchange(operation, data)?;
    loop {
        let Paused { job, done } = match reply {
            Job::Paused(paused) => paused,
            Job::Ended(result) => return Ok(result),
        };
        (engine.on_progress)(Progress { done, total: None });
        let answer = engine.interrupt.check().and_then(|()| answer(&mut annex, &question));
        let proceed = Proceed { job, stop: Some(answer.is_err()) };
        let outcome = engine.carry_on(&proceed, answer.as_deref().unwrap_or(&[]));
        (reply, question) = answer.and(outcome)?;
    }
}

fn answer(annex: &mut Option<Annex>, question: &[u8]) -> Result<Vec<u8>> {
    match annex {
        _ if question.is_empty() => Ok(Vec::new()),
        Some(annex) => annex.answer(question),
        None => annex.insert(Annex::new()?).answer(question),
    }
}
