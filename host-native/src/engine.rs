//! Runs the module's requests one at a time, blocking until each has its reply.

pub mod abi;
pub mod config;
mod helpers;
mod imports;
pub mod instance;
mod request;
pub mod shared;
mod workers;

use std::sync::Arc;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use self::abi::Verb;
use self::helpers::Errand;
use self::imports::Host;
pub use self::imports::span;
pub use self::instance::engine_failed;
use self::instance::{Instance, Span};
pub use self::request::{Hex, Request, now};
use self::workers::{Finished, Outcome};
use crate::{Driver, Error, Interrupt, Progress, Reason, Result, notes};

/// The reply of a request that has nothing to say.
pub type Done = IgnoredAny;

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

    pub fn ask<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        self.send(request, Piece::default())
    }

    pub fn send<T: DeserializeOwned>(&mut self, request: &Request, piece: Piece) -> Result<T> {
        let reply = self.run(request, piece)?;
        self.parse(reply.json)
    }

    /// Asks for a reply that comes with data.
    pub fn fetch<T: DeserializeOwned>(&mut self, request: &Request) -> Result<(T, Vec<u8>)> {
        let reply = self.run(request, Piece::default())?;
        Ok((self.parse(reply.json)?, self.instance.bytes(reply.data)?.to_vec()))
    }

    /// Sends data, and gets data back. The request runs to its end.
    pub fn exchange<T: DeserializeOwned>(
        &mut self,
        request: &impl Serialize,
        data: &[u8],
    ) -> Result<(T, Vec<u8>)> {
        let piece = self.copy_in(data)?;
        let id = self.start_json(&serde_json::to_vec(request).map_err(engine_failed)?, piece)?;
        let reply = self.wait_for(id, false)?;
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

    fn run(&mut self, request: &Request, piece: Piece) -> Result<Reply> {
        let id = self.start(request, piece)?;
        self.wait_for(id, request.is_cancellable())
    }

    fn wait_for(&mut self, id: u32, is_cancellable: bool) -> Result<Reply> {
        loop {
            if is_cancellable && let Err(interrupted) = self.interrupt.check() {
                self.instance.call(Verb::Cancel, id)?;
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

    fn start(&mut self, request: &Request, piece: Piece) -> Result<u32> {
        self.start_json(&serde_json::to_vec(request).map_err(engine_failed)?, piece)
    }

    fn start_json(&mut self, json: &[u8], piece: Piece) -> Result<u32> {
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
        match self.instance.call(Verb::Step, 0)? {
            0 => match self.instance.host().workers.wait(&self.interrupt)? {
                Some(finished) => self.take_in(finished).map(|()| Step::Busy),
                None => Ok(Step::Idle),
            },
            1 => Ok(Step::Busy),
            address => self.reply_at(address).map(Step::Replied),
        }
    }

    fn lend_errands(&mut self) -> Result<()> {
        while self.instance.host().workers.helpers.has_room()
            && let record @ 1.. = self.instance.call(Verb::LendErrand, 0)?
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
            self.instance.try_call(Verb::SettleErrand, id, Span::default(), answer.buffer)?;
        self.instance.check(code).map(drop)
    }

    fn resume(&mut self, outcome: Outcome) -> Result<()> {
        let ticket = outcome.ticket;
        self.instance.host().resumed = Some(outcome);
        self.instance.call(Verb::Resume, ticket)?;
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
        #[derive(Deserialize)]
        struct Failure {
            message: String,
            reason: Option<Reason>,
        }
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
