//! Text files, as any editor may have saved them: UTF-8, or UTF-16 with a byte-order mark, with
//! lines that end in LF, CRLF or CR.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::{iter, mem};

use cairn::{Error, ErrorKind, Result};

pub fn open(path: &Path) -> Result<BufReader<File>> {
    File::open(path).map(BufReader::new).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => {
            Error::new(ErrorKind::NotFound, format!("there is no file {}", path.display()))
        }
        _ => Error::io(format_args!("open {}", path.display()), cause),
    })
}

/// Each line as soon as it has ended. None may be longer than `limit` bytes.
pub fn lines(
    input: impl BufRead,
    name: &str,
    limit: usize,
) -> impl Iterator<Item = Result<String>> {
    let mut text = Text::new(input, name);
    iter::from_fn(move || {
        let line = text.line(limit).transpose()?;
        let too_long = || format!("line {} of {name} is longer than {limit} bytes", text.number);
        Some(line.and_then(|line| line.ok_or_else(|| Error::invalid(too_long()))))
    })
}

/// All of it, with LF after each line. That may be no longer than `limit` bytes.
pub fn whole(input: impl BufRead, name: &str, limit: usize) -> Result<String> {
    let (mut text, mut all) = (Text::new(input, name), String::new());
    while let Some(line) = text.line(limit.saturating_sub(all.len()))? {
        let too_long = || Error::invalid(format!("{name} is longer than {limit} bytes"));
        all += &line.filter(|_| all.len() < limit).ok_or_else(too_long)?;
        all.push('\n');
    }
    Ok(all)
}

const CR: u16 = b'\r' as u16;
const LF: u16 = b'\n' as u16;

struct Text<'a, R> {
    bytes: io::Bytes<R>,
    name: &'a str,
    /// Of the line that is being read.
    number: usize,
    /// How two bytes make a unit, if this is UTF-16.
    wide: Option<fn([u8; 2]) -> u16>,
    follows_return: bool,
}

impl<'a, R: BufRead> Text<'a, R> {
    fn new(input: R, name: &'a str) -> Self {
        Self { bytes: input.bytes(), name, number: 0, wide: None, follows_return: false }
    }

    /// `None` at the end, and `Some(None)` for a line that passes `limit`.
    fn line(&mut self, limit: usize) -> Result<Option<Option<String>>> {
        self.number += 1;
        let mut units = Vec::new();
        loop {
            let follows_return = mem::take(&mut self.follows_return);
            match self.unit()? {
                None if units.is_empty() => return Ok(None),
                Some(LF) if follows_return => {}
                end @ (None | Some(CR | LF)) => {
                    self.follows_return = end == Some(CR);
                    return self.decode(units).map(|line| Some(Some(line)));
                }
                // Most likely UTF-16 without its mark, or no text at all.
                Some(0) => return Err(self.malformed("holds a zero byte")),
                Some(_) if units.len() == limit => return Ok(Some(None)),
                Some(unit) => units.push(unit),
            }
            if self.number == 1 && self.wide.is_none() {
                match units[..] {
                    [0xff, 0xfe] => self.wide = Some(u16::from_le_bytes),
                    [0xfe, 0xff] => self.wide = Some(u16::from_be_bytes),
                    _ => continue,
                }
                units.clear();
            }
        }
    }

    fn unit(&mut self) -> Result<Option<u16>> {
        let Some(first) = self.byte()? else { return Ok(None) };
        let Some(unit_of) = self.wide else { return Ok(Some(first.into())) };
        let second = self.byte()?.ok_or_else(|| self.malformed("ends inside a character"))?;
        Ok(Some(unit_of([first, second])))
    }

    fn byte(&mut self) -> Result<Option<u8>> {
        let byte = self.bytes.next().transpose();
        byte.map_err(|cause| Error::io(format_args!("read {}", self.name), cause))
    }

    fn decode(&self, units: Vec<u16>) -> Result<String> {
        let line = match self.wide {
            Some(_) => String::from_utf16(&units).ok(),
            None => String::from_utf8(units.into_iter().map(|unit| unit as u8).collect()).ok(),
        };
        let line = line.ok_or_else(|| self.malformed("is neither UTF-8 nor UTF-16"))?;
        // Files that were joined have a mark on later lines too.
        Ok(line.trim_start_matches('\u{feff}').to_owned())
    }

    fn malformed(&self, fault: &str) -> Error {
        let Self { number, name, .. } = self;
        Error::invalid(format!("line {number} of {name} {fault}: save it as UTF-8 text"))
    }
}
