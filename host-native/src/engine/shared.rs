//! An engine on a thread of its own, for async callers. Their requests are in flight together, so
//! they share commits.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use cairn_protocol::Operation;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, oneshot};

use super::{Engine, Reply, Step, abi, encode};
use crate::error::engine_failed;
use crate::{Driver, Error, Result};

/// Each may bring or fetch a piece, and the module's memory never shrinks.
const MAX_IN_FLIGHT: usize = 64;

pub struct SharedEngine {
    /// Taken only when this is dropped.
    worker: Option<(Sender<Call>, JoinHandle<()>)>,
    places: Semaphore,
    driver: Arc<dyn Driver>,
}

struct Call {
    json: Vec<u8>,
    data: Vec<u8>,
    caller: Caller,
}

/// Waits for a reply's JSON and data.
type Caller = oneshot::Sender<Result<(Vec<u8>, Vec<u8>)>>;

impl SharedEngine {
    pub fn new(engine: Engine, driver: Arc<dyn Driver>) -> Result<Self> {
        let (calls, inbox) = mpsc::channel();
        let worker = Worker { engine, callers: HashMap::new() };
        let thread = thread::Builder::new()
            .name("cairn-engine".to_owned())
            .spawn(move || worker.serve(&inbox))
            .map_err(|cause| Error::io("start a thread", cause))?;
        Ok(Self { worker: Some((calls, thread)), places: Semaphore::new(MAX_IN_FLIGHT), driver })
    }

    pub fn driver(&self) -> &Arc<dyn Driver> {
        &self.driver
    }

    pub async fn ask<O: Operation>(&self, operation: &O) -> Result<O::Reply> {
        self.exchange(operation, &[]).await.map(|(reply, _)| reply)
    }

    /// Once it is sent, a request runs to its end even if this future is dropped.
    pub async fn exchange<O: Operation>(
        &self,
        operation: &O,
        data: &[u8],
    ) -> Result<(O::Reply, Vec<u8>)> {
        self.carry_on(operation, data).await
    }

    /// As `exchange`, for a step of a transfer, whose reply is that of its first request.
    pub async fn carry_on<T: DeserializeOwned>(
        &self,
        operation: &impl Operation,
        data: &[u8],
    ) -> Result<(T, Vec<u8>)> {
        let _place = self.places.acquire().await.map_err(engine_failed)?;
        let json = encode(operation)?;
        let (caller, reply) = oneshot::channel();
        if let Some((calls, _)) = &self.worker {
            // If the thread is gone, the wait below says so.
            let _ = calls.send(Call { json, data: data.to_vec(), caller });
        }
        let (json, data) = reply.await.map_err(|_| engine_failed("its thread has ended"))??;
        Ok((serde_json::from_slice(&json).map_err(engine_failed)?, data))
    }
}

impl Drop for SharedEngine {
    /// Waits, or a program that exits next would cut short every checkpoint that it began.
    fn drop(&mut self) {
        if let Some((calls, thread)) = self.worker.take() {
            drop(calls);
            let _ = thread.join();
        }
    }
}

struct Worker {
    engine: Engine,
    callers: HashMap<u32, Caller>,
}

impl Worker {
    fn serve(mut self, inbox: &Receiver<Call>) {
        while let Ok(call) = inbox.recv() {
            self.start(call);
            let cause = self.work_until_idle(inbox).err();
            for (_, caller) in self.callers.drain() {
                let error = cause.clone().unwrap_or(engine_failed("it stopped without a reply"));
                let _ = caller.send(Err(error));
            }
            self.engine.settle();
        }
    }

    fn work_until_idle(&mut self, inbox: &Receiver<Call>) -> Result<()> {
        loop {
            inbox.try_iter().for_each(|call| self.start(call));
            match self.engine.step()? {
                Step::Idle => return Ok(()),
                Step::Replied(reply) if reply.status != abi::PROGRESS => {
                    let outcome = self.copy_out(&reply);
                    if let Some(caller) = self.callers.remove(&reply.id) {
                        let _ = caller.send(outcome);
                    }
                }
                Step::Replied(_) | Step::Busy => {}
            }
        }
    }

    fn start(&mut self, Call { json, data, caller }: Call) {
        let piece = self.engine.copy_in(&data);
        match piece.and_then(|piece| self.engine.start(&json, piece)) {
            Ok(id) => drop(self.callers.insert(id, caller)),
            Err(error) => drop(caller.send(Err(error))),
        }
    }

    fn copy_out(&mut self, reply: &Reply) -> Result<(Vec<u8>, Vec<u8>)> {
        if reply.status != abi::OK {
            return Err(self.engine.failure(reply)?);
        }
        let instance = &mut self.engine.instance;
        Ok((instance.bytes(reply.json)?.to_vec(), instance.bytes(reply.data)?.to_vec()))
    }
}
