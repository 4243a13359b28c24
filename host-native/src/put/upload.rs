//! An upload in the engine, which is aborted unless it is committed.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use rustix::fs::{FileType, Stat};
use serde::Deserialize;

use super::input::Input;
use super::stamp::Stamp;
use crate::cursor::{Child, Identity};
use crate::engine::{Done, Engine, Hex, Piece, Request, now};
use crate::notes::Notes;
use crate::{Kind, Progress, PutOptions, PutResult, Result};

/// Keeps a request small, however many names a directory has.
const NAMES_PER_REQUEST: usize = 1024;

pub struct Upload<'a> {
    engine: &'a mut Engine,
    handle: u64,
    has_exclusions: bool,
    notes: Option<Notes>,
    can_reuse: bool,
    progress: Progress,
}

impl<'a> Upload<'a> {
    fn new(engine: &'a mut Engine, handle: u64, total: Option<u64>) -> Self {
        let progress = Progress { done: 0, total };
        Self { engine, handle, has_exclusions: false, notes: None, can_reuse: false, progress }
    }

    pub fn of_tree(engine: &'a mut Engine, options: &PutOptions, top: Identity) -> Result<Self> {
        #[derive(Deserialize)]
        struct Reply {
            reusable: bool,
        }
        let Begun { upload: handle, store } = begin(engine, options, Kind::Tree)?;
        let mut upload = Self::new(engine, handle, None);
        let notes = Notes::on(top, &store);
        let old = if options.reread { Vec::new() } else { notes.load() };
        let request = Request::Notes { upload: handle, now: now() };
        upload.can_reuse = upload.engine.exchange::<Reply>(&request, &old)?.0.reusable;
        (upload.notes, upload.has_exclusions) = (Some(notes), !options.exclude.is_empty());
        Ok(upload)
    }

    /// Uploads a file whose `first` piece has been read.
    pub fn of_file(
        engine: &'a mut Engine,
        options: &PutOptions,
        first: Piece,
        mut rest: Input,
    ) -> Result<Self> {
        let handle = match begin(engine, options, Kind::File) {
            Ok(begun) => begun.upload,
            Err(error) => {
                engine.discard(first);
                return Err(error);
            }
        };
        let mut upload = Self::new(engine, handle, rest.size());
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

    /// Adds the files that have not changed since the last put, and gives the other children.
    pub fn reuse(
        &mut self,
        mut children: Vec<Child>,
        status_of: impl Fn(&OsStr) -> Option<Stat>,
    ) -> Result<Vec<Child>> {
        if !self.can_reuse {
            return Ok(children);
        }
        let mut are_reused = vec![false; children.len()];
        let mut files = (children.iter().zip(&mut are_reused))
            .filter(|(child, _)| child.file_type == FileType::RegularFile)
            .filter_map(|(child, is_reused)| Some((child, status_of(&child.name)?, is_reused)))
            .peekable();
        while files.peek().is_some() {
            self.engine.interrupt.check()?;
            let batch: Vec<_> = files.by_ref().take(NAMES_PER_REQUEST).collect();
            let mut data = Vec::new();
            for (child, status, _) in &batch {
                for part in [&Stamp::of(status).0, child.name.as_bytes(), &[0]] {
                    data.extend_from_slice(part);
                }
            }
            let request = Request::Reuse { upload: self.handle };
            let (_, verdicts) = self.engine.exchange::<Done>(&request, &data)?;
            for ((_, status, is_reused), verdict) in batch.into_iter().zip(verdicts) {
                *is_reused = verdict == 1;
                self.progress.done += if *is_reused { status.st_size as u64 } else { 0 };
            }
            (self.engine.on_progress)(self.progress);
        }
        let mut are_reused = are_reused.into_iter();
        children.retain(|_| are_reused.next() != Some(true));
        Ok(children)
    }

    pub fn file(
        &mut self,
        name: &OsStr,
        executable: bool,
        stamp: Stamp,
        mut input: Input,
    ) -> Result<()> {
        let (upload, stamp) = (self.handle, Some(Hex(OsStr::from_bytes(&stamp.0))));
        self.stream(&mut input, &Request::File { upload, name: Hex(name), executable, stamp })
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
        let (result, new_notes) =
            self.engine.fetch(&Request::Commit { upload: self.handle, now: now() })?;
        self.notes.iter().for_each(|notes| notes.save(&new_notes));
        Ok(result)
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

#[derive(Deserialize)]
struct Begun {
    upload: u64,
    store: String,
}

fn begin(engine: &mut Engine, options: &PutOptions, kind: Kind) -> Result<Begun> {
    engine.ask(&options.begin_request(kind))
}
