//! Sees a job through: carries its questions to the annex, and stops it at an interrupt.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::annex::Annex;
use crate::engine::{Engine, engine_failed};
use crate::{Progress, Result};

pub fn carry_out<T: DeserializeOwned>(
    engine: &mut Engine,
    request: &Value,
    data: &[u8],
) -> Result<T> {
    let mut annex = None;
    let (mut reply, mut question): (Value, _) = engine.exchange(request, data)?;
    while let Some(job) = reply["job"].as_u64() {
        (engine.on_progress)(Progress { done: reply["done"].as_u64().unwrap_or(0), total: None });
        let answer = engine.interrupt.check().and_then(|()| answer(&mut annex, &question));
        let proceed = json!({ "proceed": { "job": job, "stop": answer.is_err() } });
        let outcome = engine.exchange(&proceed, answer.as_deref().unwrap_or(&[]));
        (reply, question) = answer.and(outcome)?;
    }
    serde_json::from_value(reply).map_err(engine_failed)
}

fn answer(annex: &mut Option<Annex>, question: &[u8]) -> Result<Vec<u8>> {
    match annex {
        _ if question.is_empty() => Ok(Vec::new()),
        Some(annex) => annex.answer(question),
        None => annex.insert(Annex::new()?).answer(question),
    }
}
