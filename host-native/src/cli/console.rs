//! Standard output and standard error, for people or as JSON. A closed stream never panics.

use std::collections::BTreeMap;
use std::fmt::Arguments;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use cairn::{Error, Result};
use serde::Serialize;

use crate::json::Complaint;

pub struct Console {
    json: bool,
    out: BufWriter<Stdout>,
    has_open_line: bool,
}

impl Console {
    pub fn new(json: bool) -> Self {
        Self { json, out: BufWriter::new(io::stdout()), has_open_line: false }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    pub fn shows_progress(&self) -> bool {
        !self.json && io::stderr().is_terminal()
    }

    /// Prints `value` as JSON, or else its `lines`.
    pub fn result(
        &mut self,
        value: &impl Serialize,
        lines: impl FnOnce() -> Vec<String>,
    ) -> Result<()> {
        if self.json {
            self.print_json(value)?;
            return self.print(format_args!("\n"));
        }
        lines().iter().try_for_each(|line| self.print_line(line))
    }

    /// As `result`, for JSON that is an object with one field.
    pub fn result_field(
        &mut self,
        name: &str,
        value: &impl Serialize,
        lines: impl FnOnce() -> Vec<String>,
    ) -> Result<()> {
        self.result(&BTreeMap::from([(name, value)]), lines)
    }

    /// Prints values as they come: as one JSON array, or else a `line` for each.
    pub fn results<T: Serialize>(
        &mut self,
        mut values: impl Iterator<Item = Result<T>>,
        line: impl Fn(&T) -> String,
    ) -> Result<()> {
        if !self.json {
            return values.try_for_each(|value| self.print_line(&line(&value?)));
        }
        let mut is_empty = true;
        for value in values {
            let value = value?;
            self.print(format_args!("{}", if is_empty { "[" } else { ",\n" }))?;
            self.print_json(&value)?;
            is_empty = false;
        }
        self.print(format_args!("{}\n", if is_empty { "[]" } else { "]" }))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(output_failed)
    }

    /// Raw bytes that did not end a line have gone to standard output. They stay exact if they are
    /// the last, and whatever follows starts a new line.
    pub fn note_open_line(&mut self) {
        self.has_open_line = true;
    }

    pub fn end_line(&mut self) -> Result<()> {
        let end = if std::mem::take(&mut self.has_open_line) { "\n" } else { "" };
        self.out.write_all(end.as_bytes()).map_err(output_failed)
    }

    /// A line on standard error that is only for people.
    pub fn remark(&self, line: &str) {
        if !self.json {
            let _ = writeln!(io::stderr(), "{}", escape(line));
        }
    }

    pub fn warn(&self, message: &str) {
        self.complain(&Complaint::Warning { message }, &format!("warning: {message}"));
    }

    pub fn error(&self, error: &Error) {
        let (code, message, reason) = (error.kind().code(), &error.to_string(), error.reason());
        self.complain(&Complaint::Error { code, message, reason }, message);
    }

    /// If standard error is closed, there is nobody left to tell.
    fn complain(&self, complaint: &Complaint, message: &str) {
        let json = self.json.then(|| serde_json::to_string(complaint).ok()).flatten();
        let line = json.unwrap_or_else(|| format!("cairn: {}", escape(message)));
        let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
    }

    pub fn print_line(&mut self, line: &str) -> Result<()> {
        self.print(format_args!("{}\n", escape(line)))
    }

    fn print_json(&mut self, value: &impl Serialize) -> Result<()> {
        self.end_line()?;
        serde_json::to_writer(&mut self.out, value).map_err(output_failed)
    }

    fn print(&mut self, text: Arguments) -> Result<()> {
        self.end_line()?;
        self.out.write_fmt(text).map_err(output_failed)
    }
}

fn output_failed(cause: impl Into<io::Error>) -> Error {
    Error::io("write the output", cause)
}

/// Keeps a stored name from breaking a line, reordering it, or giving orders to the terminal.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}
