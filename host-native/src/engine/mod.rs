//! Runs the module's requests one at a time, blocking until each has its reply.

pub mod abi;
mod annex;
pub mod config;
mod helpers;
mod imports;
pub mod instance;
pub mod job;
pub mod notes;
pub mod pump;
pub mod shared;
mod workers;

use std::sync::Arc;

use cairn_protocol::abi::{Failure, step, verb};
use cairn_protocol::{Operation, Request};
use serde::de::DeserializeOwned;

use self::helpers::Errand;
use self::imports::Host;
pub use self::imports::span;
use self::instance::{Instance, Span};
use self::workers::{Finished, Outcome};
use crate::error::engine_failed;
use crate::{Driver, Error, Interrupt, Progress, Result};

pub struct Engine {
    instance: Instance<Host>,
    last_id: u32,
    pub interrupt: Interrupt,
    pub on_progress: Box<dyn FnMut(Progress) + Send>,
}

/// Data in the module's memory, on its way in. It must be sent or discarded.
#[must_use]
#[derive(Default)]
pub struct Piece {
    buffer: Span,
    len: u32,
}

impl Piece {
    pub fn len(&self) -> usize {
        self.len as usize
    }
}

enum Step {
    Idle,
    Busy,
    Replied(Reply),
}

struct Reply {
    id: u32,
    status: i32,
    json: Span,
    data: Span,
}

impl Engine {
    pub fn new(driver: Arc<dyn Driver>) -> Result<Self> {
        let policy = abi::policy(driver.is_remote());
        let mut instance = Instance::new(Host::new(driver), imports::define)?;
        let code = instance.init(policy.as_bytes())?;
        instance.check(code)?;
        Ok(Self {
            instance,
            last_id: 0,
            interrupt: Interrupt::default(),
            on_progress: Box::new(drop),
        })
    }

    pub fn ask<O: Operation>(&mut self, operation: &O) -> Result<O::Reply> {
        self.send(operation, Piece::default())
    }

    /// For one long request that an interrupt may drop half-way.
    pub fn ask_or_cancel<O: Operation>(&mut self, operation: &O) -> Result<O::Reply> {
        let id = self.start(&encode(operation)?, Piece::default())?;
        let reply = self.wait_for(id, true)?;
        self.parse(reply.json)
    }

    pub fn send<O: Operation>(&mut self, operation: &O, piece: Piece) -> Result<O::Reply> {
        let reply = self.run(&encode(operation)?, piece)?;
        self.parse(reply.json)
    }

    /// Sends data, and gets data back. The request runs to its end.
    pub fn exchange<O: Operation>(
        &mut self,
        operation: &O,
        data: &[u8],
    ) -> Result<(O::Reply, Vec<u8>)> {
        self.carry_on(operation, data)
    }

    /// As `exchange`, for a step of a job or a transfer, whose reply is that of its first request.
    fn carry_on<T: DeserializeOwned>(
        &mut self,
        operation: &impl Operation,
        data: &[u8],
    ) -> Result<(T, Vec<u8>)> {
        let (json, piece) = (encode(operation)?, self.copy_in(data)?);
        let reply = self.run(&json, piece)?;
        Ok((self.parse(reply.json)?, self.instance.bytes(reply.data)?.to_vec()))
    }

    fn copy_in(&mut self, data: &[u8]) -> Result<Piece> {
        if data.is_empty() {
            return Ok(Piece::default());
        }
        self.instance.copy_in(data).map(|buffer| Piece { buffer, len: buffer.len })
    }

    /// Lets `read` put up to `capacity` bytes straight into the module's memory, and say how many.
    pub fn fill(
        &mut self,
        capacity: usize,
        read: impl FnOnce(&mut [u8]) -> Result<usize>,
    ) -> Result<Piece> {
        let buffer = self.instance.allocate(capacity)?;
        match read(self.instance.bytes(buffer)?) {
            Ok(len @ 1..) => Ok(Piece { buffer, len: len as u32 }),
            nothing => {
                self.instance.free(buffer)?;
                nothing.map(|_| Piece::default())
            }
        }
    }

    pub fn discard(&mut self, piece: Piece) {
        if piece.len > 0 {
            // This fails only after a trap, which the next request reports.
            let _ = self.instance.free(piece.buffer);
        }
    }

    /// Finishes what the engine does after it has replied, such as writing a checkpoint. None of
    /// that can undo a reply, and a broken engine is reported by the next request.
    pub fn settle(&mut self) {
        while let Ok(Step::Busy | Step::Replied(_)) = self.step() {}
        self.instance.host().last_failure = None;
    }

    fn run(&mut self, json: &[u8], piece: Piece) -> Result<Reply> {
        let id = self.start(json, piece)?;
        self.wait_for(id, false)
    }

    fn wait_for(&mut self, id: u32, is_cancellable: bool) -> Result<Reply> {
        loop {
            if is_cancellable && let Err(interrupted) = self.interrupt.check() {
                self.instance.call(verb::CANCEL, id)?;
                return Err(interrupted);
            }
            match self.step()? {
                Step::Replied(reply) if reply.id == id => match reply.status {
                    abi::OK => return Ok(reply),
                    abi::PROGRESS => {
                        let progress = self.parse(reply.json)?;
                        (self.on_progress)(progress);
                    }
                    _ => return Err(self.failure(&reply)?),
                },
                Step::Replied(_) | Step::Busy => {}
                Step::Idle => return Err(engine_failed("it stopped without a reply")),
            }
        }
    }

    fn start(&mut self, json: &[u8], piece: Piece) -> Result<u32> {
        let json = self.instance.copy_in(json)?;
        self.last_id = self.last_id.wrapping_add(1);
        self.instance.start(self.last_id, json, Span { len: piece.len, ..piece.buffer })?;
        Ok(self.last_id)
    }

    /// Runs a slice of work, or else waits for other threads. `Idle` means that neither is left.
    fn step(&mut self) -> Result<Step> {
        while let Some(finished) = self.instance.host().workers.poll() {
            self.take_in(finished)?;
        }
        self.lend_errands()?;
        match self.instance.call(verb::STEP, 0)? {
            step::IDLE => match self.instance.host().workers.wait(&self.interrupt)? {
                Some(finished) => self.take_in(finished).map(|()| Step::Busy),
                None => Ok(Step::Idle),
            },
            step::AGAIN => Ok(Step::Busy),
            address => self.reply_at(address).map(Step::Replied),
        }
    }

    fn lend_errands(&mut self) -> Result<()> {
        while self.instance.host().workers.helpers.has_room()
            && let record @ 1.. = self.instance.call(verb::LEND_ERRAND, 0)?
        {
            let mut bytes = self.instance.host().workers.helpers.spare_buffer();
            let id = self.instance.copy_errand(record, &mut bytes)?;
            self.instance.host().workers.helpers.submit(Errand { id, bytes });
        }
        Ok(())
    }

    fn take_in(&mut self, finished: Finished) -> Result<()> {
        match finished {
            Finished::Import(outcome) => self.resume(outcome),
            Finished::Errand(errand) => self.settle_errand(errand),
        }
    }

    fn settle_errand(&mut self, errand: Errand) -> Result<()> {
        let (id, answer) = (errand.id, self.copy_in(&errand.bytes).unwrap_or_default());
        self.instance.host().workers.helpers.take_back(errand);
        let code =
            self.instance.try_call(verb::SETTLE_ERRAND, id, Span::default(), answer.buffer)?;
        self.instance.check(code).map(drop)
    }

    fn resume(&mut self, outcome: Outcome) -> Result<()> {
        let ticket = outcome.ticket;
        self.instance.host().resumed = Some(outcome);
        self.instance.call(verb::RESUME, ticket)?;
        self.instance.host().resumed = None;
        Ok(())
    }

    fn reply_at(&mut self, address: u32) -> Result<Reply> {
        let [id, status, json, json_len, data, data_len] = self.instance.words(address)?;
        Ok(Reply {
            id,
            status: status.cast_signed(),
            json: Span { address: json, len: json_len },
            data: Span { address: data, len: data_len },
        })
    }

    fn parse<T: DeserializeOwned>(&mut self, json: Span) -> Result<T> {
        serde_json::from_slice(self.instance.bytes(json)?).map_err(engine_failed)
    }

    fn failure(&mut self, reply: &Reply) -> Result<Error> {
        let Failure { mut message, reason } = self.parse(reply.json)?;
        if reply.status == abi::CORRUPT {
            notes::forget_all();
        }
        let is_from_host =
            reason.is_none() && matches!(reply.status, abi::IO | abi::NO_SPACE | abi::READ_ONLY);
        if let Some(cause) = self.instance.host().last_failure.take_if(|_| is_from_host) {
            message = format!("{message}: {cause}");
        }
        Ok(Error::new(abi::error_kind(reply.status), message).because(reason))
    }
}

fn encode(operation: &impl Operation) -> Result<Vec<u8>> {
    serde_json::to_vec(&Request(operation)).map_err(engine_failed)
}
