//! `cairn shell`: the `BLOB` and `BLOBS` language, typed or from a script.

mod editor;
mod grammar;
mod session;
mod statements;
mod tokens;

use std::io::{self, BufRead, IsTerminal};

use cairn::{Error, ErrorKind, Result};
use unicode_width::UnicodeWidthStr;

use self::session::Session;
use self::tokens::SyntaxError;
use crate::commands::Run;
use crate::console::escape;
use crate::text_input;

/// How much of a long line is shown on either side of a syntax error.
const EXCERPT_CHARACTERS: usize = 60;
const MAX_LINE: usize = 1 << 20;

pub fn run(statement: Option<&str>, run: Run) -> Result<()> {
    let mut session = Session::new(run);
    match statement {
        Some(text) => run_script(&mut session, text.as_bytes()),
        None if io::stdin().is_terminal() => editor::converse(session),
        None => run_script(&mut session, io::stdin().lock()),
    }
}

/// Stops at the first failure.
fn run_script(session: &mut Session, script: impl BufRead) -> Result<()> {
    for (index, line) in text_input::lines(script, "the script", MAX_LINE).enumerate() {
        run_line(session, &line?)
            .map_err(|error| error.within(format_args!("line {}", index + 1)))?;
        if session.has_ended {
            break;
        }
    }
    Ok(())
}

/// Nothing of a line runs unless all of it parses.
fn run_line(session: &mut Session, line: &str) -> Result<()> {
    let statements = grammar::parse(line).map_err(|error| point_at(session, line, &error))?;
    for statement in statements {
        let result = (statement.form.run)(session, &statement.values);
        match result.and(session.run.console.flush()) {
            // The reader of the output has gone, but the rest of a script must still happen.
            Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
            result => result?,
        }
        if session.has_ended {
            break;
        }
    }
    Ok(())
}

fn point_at(session: &Session, line: &str, error: &SyntaxError) -> Error {
    let (before, after) = line.split_at(error.offset);
    let column = before.chars().count() + 1;
    let before: String = before.chars().skip(column.saturating_sub(EXCERPT_CHARACTERS)).collect();
    let after: String = after.chars().take(EXCERPT_CHARACTERS).collect();
    let [before, after] = [before, after].map(|text| escape(&text.replace('\t', " ")));
    let console = &session.run.console;
    console.remark(&format!("  {before}{after}"));
    console.remark(&format!("  {}^", " ".repeat(before.width())));
    Error::invalid(format!("column {column}: {}", error.message))
}
