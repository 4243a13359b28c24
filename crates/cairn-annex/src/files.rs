//! All the files that a step has: its inputs, its outputs, and standard error.

use crate::{Step, Window};
use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::mem;

pub const BADF: Stop = Stop::Errno(8);
pub const INVAL: Stop = Stop::Errno(28);
const MFILE: Stop = Stop::Errno(33);
const NOENT: Stop = Stop::Errno(44);
const SPIPE: Stop = Stop::Errno(70);

const WINDOW_BYTES: u64 = 1 << 20;
const WINDOWS: usize = 16;
const UNSENT_BYTES: usize = 1 << 20;
const COMPLAINT_BYTES: usize = 400;
const MAX_OPEN: usize = 4096;

/// Why a system call did not succeed.
pub enum Stop {
    Errno(i32),
    Exit(i32),
    /// It has changed nothing, and can be made again once the engine has answered.
    Blocked,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum File {
    Root,
    Input { index: usize, offset: u64 },
    Output(usize),
    Errors,
}

#[derive(Default)]
pub struct Files {
    open: Vec<Option<File>>,
    input_lens: Vec<u64>,
    /// Oldest first.
    windows: VecDeque<(Window, Vec<u8>)>,
    pub wants: Option<Window>,
    output_lens: Vec<u64>,
    unsent: Vec<Vec<u8>>,
    unsent_bytes: usize,
    complaint: Vec<u8>,
    /// Fuel that system calls have used, and that has not been taken yet.
    pub cost: u64,
}

impl Files {
    pub fn new(step: &Step) -> Self {
        let standard =
            [File::Input { index: 0, offset: 0 }, File::Output(0), File::Errors, File::Root];
        Self {
            open: standard.map(Some).into(),
            input_lens: step.input_lens.clone(),
            output_lens: vec![0; step.outputs as usize],
            unsent: vec![Vec::new(); step.outputs as usize],
            ..Self::default()
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        if let Some(window) = self.wants.take() {
            if self.windows.len() == WINDOWS {
                self.windows.pop_front();
            }
            self.windows.push_back((window, bytes.into()));
        }
    }

    pub fn take_written(&mut self) -> Vec<Vec<u8>> {
        self.unsent_bytes = 0;
        self.unsent.iter_mut().map(mem::take).collect()
    }

    /// The end of what went to standard error.
    pub fn last_complaint(&self) -> String {
        String::from_utf8_lossy(&self.complaint).trim().into()
    }

    pub fn get(&self, fd: u64) -> Result<File, Stop> {
        self.open.get(fd as usize).copied().flatten().ok_or(BADF)
    }

    pub fn find(&self, path: &[u8]) -> Result<File, Stop> {
        let path = str::from_utf8(path).map_err(|_| NOENT)?;
        let (folder, name) = path.trim_start_matches("./").split_once('/').ok_or(NOENT)?;
        match (folder, name.parse().ok().filter(|index: &usize| format!("{index}") == name)) {
            ("in", Some(index)) if index < self.input_lens.len() => {
                Ok(File::Input { index, offset: 0 })
            }
            ("out", Some(index)) if index < self.unsent.len() => Ok(File::Output(index)),
            _ => Err(NOENT),
        }
    }

    pub fn open(&mut self, file: File) -> Result<u32, Stop> {
        let fd = self.open.iter().position(Option::is_none).unwrap_or(self.open.len());
        if fd == MAX_OPEN {
            return Err(MFILE);
        }
        self.cost += fd as u64;
        self.open.resize(self.open.len().max(fd + 1), None);
        self.open[fd] = Some(file);
        Ok(fd as u32)
    }

    pub fn close(&mut self, fd: u64) -> Result<(), Stop> {
        self.get(fd).map(|_| self.open[fd as usize] = None)
    }

    pub fn len(&self, file: File) -> u64 {
        match file {
            // A step without inputs still has a standard input.
            File::Input { index, .. } => self.input_lens.get(index).copied().unwrap_or(0),
            File::Output(index) => self.output_lens[index],
            File::Root | File::Errors => 0,
        }
    }

    /// An output only grows, so its one position is its end.
    pub fn seek(&mut self, fd: u64, by: i64, whence: u64) -> Result<u64, Stop> {
        let file = self.get(fd)?;
        let len = self.len(file);
        let now = if let File::Input { offset, .. } = file { offset } else { len };
        let from = *[0, now, len].get(whence as usize).ok_or(INVAL)?;
        let offset = from.checked_add_signed(by).ok_or(INVAL)?;
        match file {
            File::Input { index, .. } => {
                self.open[fd as usize] = Some(File::Input { index, offset })
            }
            _ if offset != len => return Err(SPIPE),
            _ => {}
        }
        Ok(offset)
    }

    /// The bytes of an input from its position, or from `at`, to the end of their window.
    pub fn peek(&mut self, fd: u64, at: Option<u64>) -> Result<&[u8], Stop> {
        let file @ File::Input { index, offset } = self.get(fd)? else { return Err(BADF) };
        let (offset, len) = (at.unwrap_or(offset), self.len(file));
        if offset >= len {
            return Ok(&[]);
        }
        let start = offset - offset % WINDOW_BYTES;
        let window =
            Window { input: index as u64, offset: start, len: WINDOW_BYTES.min(len - start) };
        if let Some((_, bytes)) = self.windows.iter().find(|(held, _)| *held == window) {
            return Ok(bytes.get((offset - start) as usize..).unwrap_or_default());
        }
        self.wants = Some(window);
        self.cost += window.len / 2;
        Err(Stop::Blocked)
    }

    pub fn await_room(&self) -> Result<(), Stop> {
        if self.unsent_bytes < UNSENT_BYTES { Ok(()) } else { Err(Stop::Blocked) }
    }

    pub fn write(&mut self, fd: u64, bytes: &[u8]) -> Result<(), Stop> {
        self.cost += bytes.len() as u64;
        match self.get(fd)? {
            File::Output(index) => {
                self.unsent[index].extend_from_slice(bytes);
                self.unsent_bytes += bytes.len();
                self.output_lens[index] += bytes.len() as u64;
            }
            File::Errors => {
                self.complaint.extend(&bytes[bytes.len().saturating_sub(COMPLAINT_BYTES)..]);
                self.complaint.drain(..self.complaint.len().saturating_sub(COMPLAINT_BYTES));
            }
            File::Root | File::Input { .. } => return Err(BADF),
        }
        Ok(())
    }
}
