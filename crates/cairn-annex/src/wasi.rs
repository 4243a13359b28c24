//! WASI preview 1, as a function of the step's inputs and nothing else.

use crate::Step;
use crate::files::{BADF, File, Files, INVAL, Stop};
use alloc::vec::Vec;
use core::ops::Range;

const ACCES: Stop = Stop::Errno(2);
const FAULT: Stop = Stop::Errno(21);
const NOSYS: Stop = Stop::Errno(52);

const RIGHT_TO_WRITE: u64 = 1 << 6;
const ALL_RIGHTS: u64 = (1 << 30) - 1;
const MAX_VECTORS: u64 = 1024;
const CALL_COST: u64 = 100;

/// As many as `path_open`, which has the most.
pub type Args = [u64; 9];

pub struct Wasi {
    pub files: Files,
    /// Each ends in a zero byte.
    args: Vec<Vec<u8>>,
    random: u64,
}

impl Wasi {
    pub fn new(step: &Step) -> Self {
        let args = [&b"step"[..]].into_iter().chain(step.args.iter().copied());
        let args = args.map(|arg| [arg, &[0]].concat()).collect();
        Self { files: Files::new(step), args, random: 0 }
    }

    pub fn call(&mut self, name: &str, args: Args, memory: &mut [u8]) -> Result<(), Stop> {
        let memory = &mut Memory(memory);
        self.files.cost += CALL_COST;
        match (name, args) {
            ("proc_exit", [status, ..]) => Err(Stop::Exit(status as i32)),
            ("args_sizes_get", [count, bytes, ..]) => {
                memory.put_u32(count, self.args.len() as u32)?;
                memory.put_u32(bytes, self.args.iter().map(Vec::len).sum::<usize>() as u32)
            }
            ("args_get", [list, mut text, ..]) => {
                for (index, arg) in (0..).zip(&self.args) {
                    memory.put_u32(list + 4 * index, text as u32)?;
                    memory.put(text, arg)?;
                    text += arg.len() as u64;
                    self.files.cost += arg.len() as u64;
                }
                Ok(())
            }
            ("environ_sizes_get", [count, bytes, ..]) => {
                memory.put_u32(count, 0).and(memory.put_u32(bytes, 0))
            }
            ("clock_res_get", [_, out, ..]) => memory.put_words(out, &[1]),
            ("clock_time_get", [_, _, out, ..]) => memory.put_words(out, &[0]),
            ("random_get", [out, len, ..]) => self.fill(memory, out, len),
            ("environ_get" | "sched_yield", _) => Ok(()),
            _ => self.call_on_files(name, args, memory),
        }
    }

    fn call_on_files(&mut self, name: &str, args: Args, memory: &mut Memory) -> Result<(), Stop> {
        let files = &mut self.files;
        match (name, args) {
            ("fd_read", [fd, vectors, count, out, ..]) => {
                let read = self.read(memory, fd, None, vectors, count)?;
                self.files.seek(fd, read.into(), 1).and(memory.put_u32(out, read))
            }
            ("fd_pread", [fd, vectors, count, offset, out, ..]) => {
                let read = self.read(memory, fd, Some(offset), vectors, count)?;
                memory.put_u32(out, read)
            }
            ("fd_write", [fd, vectors, count, out, ..]) => {
                let written = self.write(memory, fd, vectors, count)?;
                memory.put_u32(out, written)
            }
            ("fd_seek", [fd, by, whence, out, ..]) => {
                memory.put_words(out, &[files.seek(fd, by.cast_signed(), whence)?])
            }
            ("fd_tell", [fd, out, ..]) => memory.put_words(out, &[files.seek(fd, 0, 1)?]),
            ("fd_close", [fd, ..]) => files.close(fd),
            ("fd_advise" | "fd_datasync" | "fd_fdstat_set_flags" | "fd_sync", [fd, ..]) => {
                files.get(fd).map(drop)
            }
            ("fd_fdstat_get", [fd, out, ..]) => {
                memory.put_words(out, &[file_type(files.get(fd)?), ALL_RIGHTS, ALL_RIGHTS])
            }
            ("fd_filestat_get", [fd, out, ..]) => put_status(memory, out, files, files.get(fd)?),
            ("fd_prestat_get", [fd, out, ..]) => {
                // A directory, whose name has one byte.
                expect_root(files, fd).and_then(|()| memory.put_words(out, &[1 << 32]))
            }
            ("fd_prestat_dir_name", [fd, out, ..]) => {
                expect_root(files, fd).and_then(|()| memory.put(out, b"/"))
            }
            ("path_filestat_get", [fd, _, path, len, out, ..]) => {
                let file = find(files, fd, memory.get(path, len)?)?;
                put_status(memory, out, files, file)
            }
            ("path_open", [fd, _, path, len, _, rights, _, _, out]) => {
                match find(files, fd, memory.get(path, len)?)? {
                    File::Input { .. } if rights & RIGHT_TO_WRITE != 0 => Err(ACCES),
                    file => memory.put_u32(out, files.open(file)?),
                }
            }
            _ => Err(NOSYS),
        }
    }

    fn read(
        &mut self,
        memory: &mut Memory,
        fd: u64,
        at: Option<u64>,
        vectors: u64,
        count: u64,
    ) -> Result<u32, Stop> {
        self.files.cost += count.min(MAX_VECTORS);
        let (bytes, mut read) = (self.files.peek(fd, at)?, 0);
        for span in memory.vectors(vectors, count)? {
            let len = span.len().min(bytes.len() - read);
            memory.0[span][..len].copy_from_slice(&bytes[read..][..len]);
            read += len;
        }
        self.files.cost += read as u64 / 8;
        Ok(read as u32)
    }

    /// The vectors may overlap, so it takes no more of them than would fill the memory once.
    fn write(&mut self, memory: &Memory, fd: u64, vectors: u64, count: u64) -> Result<u32, Stop> {
        self.files.cost += count.min(MAX_VECTORS);
        self.files.await_room()?;
        let mut written = 0;
        for span in memory.vectors(vectors, count)? {
            if span.len() > memory.0.len() - written {
                break;
            }
            written += span.len();
            self.files.write(fd, &memory.0[span])?;
        }
        Ok(written as u32)
    }

    /// SplitMix64, from the same seed in every step.
    fn fill(&mut self, memory: &mut Memory, out: u64, len: u64) -> Result<(), Stop> {
        let span = memory.span(out, len)?;
        self.files.cost += len;
        for bytes in memory.0[span].chunks_mut(8) {
            self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let word = (self.random ^ (self.random >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            bytes.copy_from_slice(&(word ^ (word >> 31)).to_le_bytes()[..bytes.len()]);
        }
        Ok(())
    }
}

fn expect_root(files: &Files, fd: u64) -> Result<(), Stop> {
    if files.get(fd)? == File::Root { Ok(()) } else { Err(BADF) }
}

fn find(files: &mut Files, fd: u64, path: &[u8]) -> Result<File, Stop> {
    files.cost += path.len() as u64;
    expect_root(files, fd).and_then(|()| files.find(path))
}

/// A directory, or a regular file.
fn file_type(file: File) -> u64 {
    if file == File::Root { 3 } else { 4 }
}

fn put_status(memory: &mut Memory, out: u64, files: &Files, file: File) -> Result<(), Stop> {
    // Tools tell by these that an input is not also the output.
    let (device, inode) = match file {
        File::Input { index, .. } => (1, index as u64),
        File::Output(index) => (2, index as u64),
        File::Root | File::Errors => (0, file_type(file)),
    };
    memory.put_words(out, &[device, inode, file_type(file), 1, files.len(file), 0, 0, 0])
}

/// The step's memory, in which no address is trusted.
struct Memory<'a>(&'a mut [u8]);

impl Memory<'_> {
    fn span(&self, address: u64, len: u64) -> Result<Range<usize>, Stop> {
        let end = address.checked_add(len).filter(|&end| end <= self.0.len() as u64);
        Ok(address as usize..end.ok_or(FAULT)? as usize)
    }

    fn get(&self, address: u64, len: u64) -> Result<&[u8], Stop> {
        Ok(&self.0[self.span(address, len)?])
    }

    fn put(&mut self, address: u64, bytes: &[u8]) -> Result<(), Stop> {
        let span = self.span(address, bytes.len() as u64)?;
        self.0[span].copy_from_slice(bytes);
        Ok(())
    }

    fn put_u32(&mut self, address: u64, value: u32) -> Result<(), Stop> {
        self.put(address, &value.to_le_bytes())
    }

    fn put_words(&mut self, address: u64, words: &[u64]) -> Result<(), Stop> {
        self.put(address, &words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    }

    fn vectors(&self, address: u64, count: u64) -> Result<Vec<Range<usize>>, Stop> {
        if count > MAX_VECTORS {
            return Err(INVAL);
        }
        let pairs = self.get(address, 8 * count)?.as_chunks().0.iter();
        let pairs = pairs.map(|&pair| u64::from_le_bytes(pair));
        pairs.map(|pair| self.span(pair & u64::from(u32::MAX), pair >> 32)).collect()
    }
}
