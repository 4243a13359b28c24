//! An upload in the engine, which is aborted unless it is committed.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use cairn_protocol::trees::{self, Admit, Enter, File, Leave, Link, Reuse};
use cairn_protocol::writing::{Abort, Begin, Begun, Commit, PutResult, Write};
use cairn_protocol::{Hex, Operation};
use rustix::fs::{FileType, Stat};

use super::input::Input;
use crate::engine::notes::Notes;
use crate::engine::{Engine, Piece};
use crate::os::cursor::{Child, Identity};
use crate::os::{Stamp, now};
use crate::{Progress, Result};

/// Keeps a request small, however many names a directory has.
const NAMES_PER_REQUEST: usize = 1024;

pub struct Upload<'a> {
    engine: &'a mut Engine,
    handle: u32,
    has_exclusions: bool,
    notes: Option<Notes>,
    can_reuse: bool,
    progress: Progress,
}

impl<'a> Upload<'a> {
    fn new(engine: &'a mut Engine, handle: u32, total: Option<u64>) -> Self {
        let progress = Progress { done: 0, total };
        Self { engine, handle, has_exclusions: false, notes: None, can_reuse: false, progress }
    }

    pub fn of_tree(
        engine: &'a mut Engine,
        begin: &Begin,
        top: Identity,
        reread: bool,
    ) -> Result<Self> {
        let Begun { upload: handle, store } = engine.ask(begin)?;
        let mut upload = Self::new(engine, handle, None);
        let notes = Notes::on(top, &store.unwrap_or_default().to_string());
        let old = if reread { Vec::new() } else { notes.load() };
        let request = trees::Notes { upload: handle, now: now() };
        upload.can_reuse = upload.engine.exchange(&request, &old)?.0.reusable;
        upload.notes = Some(notes);
        upload.has_exclusions = begin.exclude.as_ref().is_some_and(|it| !it.is_empty());
        Ok(upload)
    }

    /// Uploads a file whose `first` piece has been read.
    pub fn of_file(
        engine: &'a mut Engine,
        begin: &Begin,
        first: Piece,
        mut rest: Input,
    ) -> Result<Self> {
        let handle = match engine.ask(begin) {
            Ok(begun) => begun.upload,
            Err(error) => {
                engine.discard(first);
                return Err(error);
            }
        };
        let mut upload = Self::new(engine, handle, rest.size());
        let write = Write { upload: handle };
        upload.send(&write, first)?;
        upload.stream(&mut rest, &write)?;
        Ok(upload)
    }

    /// Those of the current directory's children that no glob excludes.
    pub fn admit(&mut self, mut children: Vec<Child>) -> Result<Vec<Child>> {
        if self.has_exclusions {
            let mut verdicts = Vec::with_capacity(children.len());
            for batch in children.chunks(NAMES_PER_REQUEST) {
                let names = batch.iter().map(|child| hex(&child.name)).collect();
                let reply = self.engine.ask(&Admit { upload: self.handle, names })?;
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
            let request = Reuse { upload: self.handle };
            let (_, verdicts) = self.engine.exchange(&request, &data)?;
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
        stamp: Option<Stamp>,
        mut input: Input,
    ) -> Result<()> {
        let (upload, executable, stamp) =
            (self.handle, Some(executable), stamp.map(|it| it.0[..].into()));
        self.stream(&mut input, &File { upload, name: hex(name), executable, stamp })
    }

    pub fn link(&mut self, name: &OsStr, target: &OsStr) -> Result<()> {
        self.tell(&Link { upload: self.handle, name: hex(name), target: hex(target) })
    }

    pub fn enter(&mut self, name: &OsStr) -> Result<()> {
        self.tell(&Enter { upload: self.handle, name: hex(name) })
    }

    pub fn leave(&mut self) -> Result<()> {
        self.tell(&Leave { upload: self.handle })
    }

    pub fn commit(self) -> Result<PutResult> {
        self.engine.interrupt.check()?;
        let (result, new_notes) =
            self.engine.exchange(&Commit { upload: self.handle, now: now() }, &[])?;
        self.notes.iter().for_each(|notes| notes.save(&new_notes));
        Ok(result)
    }

    /// Sends all that is left of `input`, its last piece with `closing`.
    fn stream(&mut self, input: &mut Input, closing: &impl Operation) -> Result<()> {
        loop {
            let piece = input.next_piece(self.engine)?;
            if input.has_ended() {
                return self.send(closing, piece);
            }
            self.send(&Write { upload: self.handle }, piece)?;
        }
    }

    fn tell(&mut self, request: &impl Operation) -> Result<()> {
        self.engine.interrupt.check()?;
        self.engine.ask(request).map(drop)
    }

    fn send(&mut self, request: &impl Operation, piece: Piece) -> Result<()> {
        self.progress.done += piece.len() as u64;
        self.engine.send(request, piece)?;
        (self.engine.on_progress)(self.progress);
        Ok(())
    }
}

impl Drop for Upload<'_> {
    /// Aborting an upload that has ended does nothing. If it fails, only space is lost.
    fn drop(&mut self) {
        let _ = self.engine.ask(&Abort { upload: self.handle });
    }
}

fn hex(name: &OsStr) -> Hex {
    name.as_bytes().into()
}
