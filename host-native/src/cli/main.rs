//! The `cairn` command.

mod about;
mod args;
mod artifact;
mod bundle;
mod catalog;
mod commands;
mod console;
mod doctor;
mod gc;
mod json;
mod programs;
mod progress;
mod shell;
mod signals;
mod signing;
mod sink;
mod snapshot;
mod sync;
mod table;
mod tensor;
mod text;
mod text_input;
mod units;
mod vector;
mod warnings;

use std::env;
use std::process::ExitCode;

use cairn::{Error, ErrorKind};
use clap::Parser;

use self::args::Args;
use self::console::Console;
use self::signals::Signals;

fn main() -> ExitCode {
    let args = match Args::try_parse() {
        Ok(args) => args,
        Err(error) => return explain_usage(&error),
    };
    let mut console = Console::new(args.json);
    let result = Signals::install().and_then(|signals| commands::run(args, &mut console, &signals));
    let flushed = console.flush();
    match result.and(flushed) {
        Ok(()) => ExitCode::SUCCESS,
        // As with `cairn ls | head`: the reader has all that it wanted.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => fail(&console, &error),
    }
}

fn fail(console: &Console, error: &Error) -> ExitCode {
    console.error(error);
    ExitCode::from(match error.kind() {
        ErrorKind::InvalidInput => 2,
        ErrorKind::NotFound => 3,
        ErrorKind::Corrupt => 4,
        _ => 1,
    })
}

/// Prints help, or what is wrong with the arguments.
fn explain_usage(error: &clap::Error) -> ExitCode {
    let wants_json = env::args_os().take_while(|arg| arg != "--").any(|arg| arg == "--json");
    if wants_json && error.use_stderr() {
        let text = error.to_string();
        let message = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        return fail(&Console::new(true), &Error::new(ErrorKind::InvalidInput, message));
    }
    let _ = error.print();
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}
