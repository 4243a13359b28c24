//! The shell on a terminal: line editing, history and completion.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::{env, fs};

use cairn::{Access, Error, ErrorKind, Filter, Result};
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::grammar::{expected_after, is_keyword};
use super::session::{Session, expand_home, identity};
use super::tokens::{Kind, Token, quote, tokens};
use crate::console::escape;

const HISTORY_LINES: usize = 1000;
/// Completion looks at no more entries than this.
const MAX_ENTRIES: usize = 1000;

/// A statement that fails is reported, and the shell goes on.
pub fn converse(session: Session) -> Result<()> {
    session.run.console.remark("Type HELP for the statements, and EXIT or Ctrl-D to leave.");
    let session = RefCell::new(session);
    let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true);
    let config = config.max_history_size(HISTORY_LINES).map_err(terminal_failed)?.build();
    let mut editor = Editor::<_, FileHistory>::with_config(config).map_err(terminal_failed)?;
    editor.set_helper(Some(Completions(&session)));
    // The shell is of use without its history, so failures to read or keep that are ignored.
    let history = history_path();
    let _ = history.as_ref().map(|path| editor.load_history(path));

    while !session.borrow().has_ended {
        let input = match editor.readline("cairn> ") {
            Ok(input) => input,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => break,
            Err(cause) => return Err(terminal_failed(cause)),
        };
        let _ = history.as_ref().map(|path| editor.append_history(path));
        let session = &mut *session.borrow_mut();
        // A paste can hold several lines.
        if let Err(error) = input.lines().try_for_each(|line| super::run_line(session, line)) {
            session.run.console.error(&error);
        }
    }
    Ok(())
}

fn terminal_failed(cause: ReadlineError) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read from the terminal: {cause}"))
}

fn history_path() -> Option<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("cairn");
    fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

struct Completions<'a, 'b>(&'a RefCell<Session<'b>>);

impl Completer for Completions<'_, '_> {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let mut tokens = tokens(&line[..at]);
        let is_unfinished =
            |it: &mut Token| it.end == at && matches!(it.kind, Kind::Word(_) | Kind::Unclosed(_));
        let unfinished = tokens.pop_if(is_unfinished);
        let statement = tokens.rsplit(|it| it.kind == Kind::Semicolon).next().unwrap_or_default();

        let mut candidates = Vec::new();
        for part in expected_after(statement).into_iter().flatten() {
            match (unfinished.as_ref().map(|token| &token.kind), is_keyword(part)) {
                (None, true) => candidates.push(keyword(part)),
                (Some(Kind::Word(start)), true) if part.starts_with(&start.to_uppercase()) => {
                    candidates.push(keyword(part));
                }
                (None, false) => candidates.extend(self.values(part, "")),
                (Some(Kind::Word(start) | Kind::Unclosed(start)), false) => {
                    candidates.extend(self.values(part, start));
                }
                _ => {}
            }
        }
        Ok((unfinished.map_or(at, |token| token.start), candidates))
    }
}

impl Completions<'_, '_> {
    fn values(&self, part: &str, start: &str) -> Vec<Pair> {
        let mut values = match part {
            "'path'" => paths(start),
            "'id'" | "'tag'" | "'entity'" | "'type'" | "'creator'" | "'key'" => {
                self.stored(part, start)
            }
            _ => Vec::new(),
        };
        // What is offered is echoed, so it must be harmless to the terminal.
        values.retain(|(value, _)| value.starts_with(start) && escape(value) == *value);
        values.sort();
        values.dedup();
        let pair = |(value, note): (String, String)| {
            let quoted = quote(&value);
            let is_folder = part == "'path'" && value.ends_with('/');
            let replacement =
                if is_folder { quoted[..quoted.len() - 1].into() } else { quoted + " " };
            Pair { display: format!("{value} {}", escape(&note)).trim_end().into(), replacement }
        };
        values.into_iter().map(pair).collect()
    }

    /// Values that entries have, each with a note to show beside it.
    fn stored(&self, part: &str, start: &str) -> Vec<(String, String)> {
        let mut session = self.0.borrow_mut();
        let Ok(store) = session.store(Access::Read) else { return Vec::new() };
        let prefix = (part == "'id'").then(|| start.to_owned());
        let entries =
            store.list(Filter { prefix, ..Filter::default() }).take(MAX_ENTRIES).flatten();
        let values = entries.flat_map(|entry| {
            let values = match part {
                "'id'" => return vec![identity(&entry).into()],
                "'tag'" => entry.tags,
                "'entity'" => entry.links,
                "'type'" => Vec::from_iter(entry.content_type),
                "'creator'" => Vec::from_iter(entry.creator),
                _ => entry.meta.into_keys().collect(),
            };
            values.into_iter().map(|value| (value, String::new())).collect()
        });
        values.collect()
    }
}

fn keyword(word: &str) -> Pair {
    Pair { display: word.to_owned(), replacement: format!("{word} ") }
}

fn paths(start: &str) -> Vec<(String, String)> {
    let folder = &start[..start.rfind('/').map_or(0, |slash| slash + 1)];
    let entries =
        fs::read_dir(Path::new(".").join(expand_home(folder))).into_iter().flatten().flatten();
    let path = |entry: fs::DirEntry| {
        let slash = if entry.path().is_dir() { "/" } else { "" };
        Some((format!("{folder}{}{slash}", entry.file_name().to_str()?), String::new()))
    };
    entries.filter_map(path).collect()
}

impl Helper for Completions<'_, '_> {}
impl Highlighter for Completions<'_, '_> {}
impl Validator for Completions<'_, '_> {}
impl Hinter for Completions<'_, '_> {
    type Hint = String;
}
