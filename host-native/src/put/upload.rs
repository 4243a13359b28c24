//! An upload in the engine, which is aborted unless it is committed.

use std::ffi::OsStr;

use serde::Deserialize;

use super::input::Input;
use crate::cursor::Child;
use crate::engine::{Done, Engine, Hex, Piece, Request, now};
use crate::{Kind, Progress, PutOptions, PutResult, Result};

/// Keeps a request small, however many names a directory has.
const NAMES_PER_REQUEST: usize = 1024;

pub struct Upload<'a> {
    engine: &'a mut Engine,
    handle: u64,
    has_exclusions: bool,
    progress: Progress,
}

impl<'a> Upload<'a> {
    pub fn of_tree(engine: &'a mut Engine, options: &PutOptions) -> Result<Self> {
        let handle = begin(engine, options, Kind::Tree)?;
        let has_exclusions = !options.exclude.is_empty();
        Ok(Self { engine, handle, has_exclusions, progress: Progress { done: 0, total: None } })
    }

    /// Uploads a file whose `first` piece has been read.
    pub fn of_file(
        engine: &'a mut Engine,
        options: &PutOptions,
        first: Piece,
        mut rest: Input,
    ) -> Result<Self> {
        let handle = match begin(engine, options, Kind::File) {
            Ok(handle) => handle,
            Err(error) => {
                engine.discard(first);
                return Err(error);
            }
        };
        let progress = Progress { done: 0, total: rest.size() };
        let mut upload = Self { engine, handle, has_exclusions: false, progress };
        let write = Request::Write { upload: handle };
        upload.send(&write, first)?;
        upload.stream(&mut rest, &write)?;
        Ok(upload)
    }

    /// Those of the current directory's children that no glob excludes.
    pub fn admit(&mut self, mut children: Vec<Child>) -> Result<Vec<Child>> {
        #[derive(Deserialize)]
        struct Reply {
            admit: Vec<bool>,
        }
        if self.has_exclusions {
            let mut verdicts = Vec::with_capacity(children.len());
            for batch in children.chunks(NAMES_PER_REQUEST) {
                let names = batch.iter().map(|child| Hex(child.name.as_os_str())).collect();
                let reply: Reply =
                    self.engine.ask(&Request::Admit { upload: self.handle, names })?;
                verdicts.extend(reply.admit);
            }
            let mut verdicts = verdicts.into_iter();
            children.retain(|_| verdicts.next() != Some(false));
        }
        Ok(children)
    }

    pub fn file(&mut self, name: &OsStr, executable: bool, mut input: Input) -> Result<()> {
        self.stream(&mut input, &Request::File { upload: self.handle, name: Hex(name), executable })
    }

    pub fn link(&mut self, name: &OsStr, target: &OsStr) -> Result<()> {
        self.tell(&Request::Link { upload: self.handle, name: Hex(name), target: Hex(target) })
    }

    pub fn enter(&mut self, name: &OsStr) -> Result<()> {
        self.tell(&Request::Enter { upload: self.handle, name: Hex(name) })
    }

    pub fn leave(&mut self) -> Result<()> {
        self.tell(&Request::Leave { upload: self.handle })
    }

    pub fn commit(self) -> Result<PutResult> {
        self.engine.interrupt.check()?;
        self.engine.ask(&Request::Commit { upload: self.handle, now: now() })
    }

    /// Sends all that is left of `input`, its last piece with `closing`.
    fn stream(&mut self, input: &mut Input, closing: &Request) -> Result<()> {
        loop {
            let piece = input.next_piece(self.engine)?;
            if input.has_ended() {
                return self.send(closing, piece);
            }
            self.send(&Request::Write { upload: self.handle }, piece)?;
        }
    }

    fn tell(&mut self, request: &Request) -> Result<()> {
        self.engine.interrupt.check()?;
        self.engine.ask::<Done>(request).map(drop)
    }

    fn send(&mut self, request: &Request, piece: Piece) -> Result<()> {
        self.progress.done += piece.len() as u64;
        self.engine.send::<Done>(request, piece)?;
        (self.engine.on_progress)(self.progress);
        Ok(())
    }
}

impl Drop for Upload<'_> {
    /// Aborting an upload that has ended does nothing. If it fails, only space is lost.
    fn drop(&mut self) {
        let _ = self.engine.ask::<Done>(&Request::Abort { upload: self.handle });
    }
}

fn begin(engine: &mut Engine, options: &PutOptions, kind: Kind) -> Result<u64> {
    #[derive(Deserialize)]
    struct Reply {
        upload: u64,
    }
    engine.ask(&options.begin_request(kind)).map(|reply: Reply| reply.upload)
}
