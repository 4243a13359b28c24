//! What each statement does.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use cairn::blob::{self, BlobConfig, BlobError, BlobStats, RepairStats};
use cairn::{
    Access, Entry, Error, ErrorKind, Filter, Overwrite, Part, Result, Source, Store, Update,
};
use indicatif::{HumanBytes, HumanCount};

use super::statements::FORMS;
use crate::commands::{Run, check_undamaged};
use crate::json;
use crate::sink::{Sink, Stream};
use crate::{table, text};

/// On a terminal, `BLOB GET` shows no more than this.
const SHOWN_BYTES: u64 = 64 << 10;

pub struct Session<'a> {
    pub run: Run<'a>,
    pub has_ended: bool,
    handle: Handle,
}

/// The store is opened when a statement needs it, and only a put creates it.
#[derive(Default)]
struct Handle(Option<(Store, Access)>);

impl Handle {
    fn open(&mut self, run: &Run, access: Access) -> Result<&mut Store> {
        let suffices =
            |(_, held): &(Store, Access)| access == Access::Read || *held != Access::Read;
        let held = match self.0.take().filter(suffices) {
            Some(held) => held,
            None => (run.open(access)?, access),
        };
        Ok(&mut self.0.insert(held).0)
    }
}

impl<'a> Session<'a> {
    pub fn new(run: Run<'a>) -> Self {
        Self { run, has_ended: false, handle: Handle::default() }
    }

    pub fn store(&mut self, access: Access) -> Result<&mut Store> {
        self.handle.open(&self.run, access)
    }

    pub fn put_text(&mut self, filename: &str, text: &str) -> Result<()> {
        if text.is_empty() {
            return Err(invalid(BlobError::EmptyData));
        }
        let (id, options) = new_blob(filename)?;
        let stored = self.store(Access::Create)?.put(text.as_bytes(), &options)?;
        self.announce(id, &stored)
    }

    pub fn put_file(&mut self, filename: &str, path: &str) -> Result<()> {
        let source = Source::path(expand_home(path))?;
        match expand_home(path).metadata() {
            Ok(it) if it.is_dir() => {
                return Err(Error::invalid(format!("{path} is a directory: use `cairn put`")));
            }
            Ok(it) if it.is_file() && it.len() == 0 => {
                return Err(invalid(BlobError::EmptyData).within(path));
            }
            _ => {}
        }
        let (id, options) = new_blob(filename)?;
        let stored =
            self.run.at_length("Storing", Access::Create, |it| it.put(source, &options))?;
        self.announce(id, &stored)
    }

    pub fn print(&mut self, id: &str) -> Result<()> {
        if io::stdout().is_terminal() {
            return self.show(id);
        }
        self.stream(id, &Stream::Stdout)
    }

    pub fn save(&mut self, id: &str, path: &str) -> Result<()> {
        match Sink::choose(Some(&expand_home(path)), Overwrite::Refuse) {
            Sink::Stream(Stream::Stdout) => self.print(id),
            Sink::Stream(stream) => self.stream(id, &stream),
            Sink::Path(path) if path.symlink_metadata().is_ok() => {
                let advice = "choose another path, or replace it with `cairn get --force`";
                Err(Error::invalid(format!("{} exists: {advice}", path.display())))
            }
            Sink::Path(path) => {
                let id = self.resolve(id)?;
                let get =
                    |it: &mut Store| it.get_to_path(&id, &Part::WHOLE, path, Overwrite::Refuse);
                let got = self.run.at_length("Reading", Access::Read, get)?;
                let line = format!("Wrote {} to {}.", HumanBytes(got.length), path.display());
                self.run.console.result(&got, || vec![line])
            }
        }
    }

    pub fn delete(&mut self, id: &str) -> Result<()> {
        let id = self.resolve(id)?;
        let removed = self.store(Access::Write)?.delete(&[id])?;
        self.run.console.result_field("removed", &removed, || text::removal(removed))
    }

    pub fn info(&mut self, id: &str) -> Result<()> {
        let entry = self.entry(id)?;
        self.run.console.result(&entry, || text::entry(&entry))
    }

    pub fn verify(&mut self, id: &str) -> Result<()> {
        let id = self.resolve(id)?;
        self.run.verify(Some(&id))
    }

    pub fn update(&mut self, id: &str, update: Update) -> Result<()> {
        let id = self.resolve(id)?;
        let entry = self.store(Access::Write)?.update(&id, &update)?;
        self.run.console.result(&entry, || vec!["OK".to_owned()])
    }

    pub fn meta(&mut self, id: &str, key: &str) -> Result<()> {
        let absent = || Error::new(ErrorKind::NotFound, format!("{id} has no field {key:?}"));
        let value = self.entry(id)?.meta.remove(key).ok_or_else(absent)?;
        self.run.console.result(&value, || vec![value.clone()])
    }

    pub fn repair(&mut self) -> Result<()> {
        let stats = self.run.at_length("Repairing", Access::Write, RepairStats::of_repairing)?;
        let counts = [
            ("artifacts checked", number(stats.artifacts_checked)),
            ("chunks verified", number(stats.chunks_verified)),
            ("faults fixed", number(stats.refs_fixed)),
            ("orphans deleted", number(stats.orphans_deleted)),
        ];
        let lines = || figures(counts).chain(stats.damaged.iter().map(text::damage)).collect();
        let printed = self.run.console.result(&stats, lines);
        check_undamaged(&stats.damaged, "put what is listed again, or delete it").and(printed)
    }

    pub fn stats(&mut self) -> Result<()> {
        let stats = self.run.at_length("Counting", Access::Read, BlobStats::of)?;
        let counts = [
            ("artifacts", number(stats.artifact_count)),
            ("total size", text::exact_size(stats.total_bytes as u64)),
            ("unique size", text::exact_size(stats.unique_bytes as u64)),
            ("deduplicated", format!("{:.1}%", stats.dedup_ratio * 100.0)),
            ("chunks", number(stats.chunk_count)),
            ("orphaned chunks", number(stats.orphaned_chunks)),
        ];
        self.run.console.result(&stats, || figures(counts).collect())
    }

    pub fn list(&mut self, filter: Filter) -> Result<()> {
        let entries = self.handle.open(&self.run, Access::Read)?.list(filter);
        if self.run.console.is_json() {
            return self.run.console.results(entries, text::row);
        }
        let row = |entry: Entry| {
            let (size, created) = (HumanBytes(entry.size), text::time(entry.created, "%F %R"));
            let [id, filename] = identity(&entry);
            let content_type = entry.content_type.unwrap_or_default();
            [id, filename, size.to_string(), content_type, created, entry.tags.join(", ")]
        };
        let headings = ["id", "filename", "size", "type", "created", "tags"];
        table::print(self.run.console, headings, entries.map(|entry| entry.map(row)))
    }

    pub fn similar(&mut self, id: &str, limit: u32) -> Result<()> {
        let id = self.resolve(id)?;
        let matches = self.store(Access::Read)?.similar(&id, limit)?;
        if self.run.console.is_json() {
            return self.run.console.result(&matches, Vec::new);
        }
        let rows = matches.iter().map(|found| {
            let [id, filename] = identity(&found.entry);
            Ok([id, filename, format!("{:.4}", found.similarity)])
        });
        table::print(self.run.console, ["id", "filename", "similarity"], rows)
    }

    pub fn help(&mut self) -> Result<()> {
        let forms =
            FORMS.iter().map(|form| Ok(json::Form { help: form.help, statement: form.pattern }));
        if self.run.console.is_json() {
            return self.run.console.results(forms, |form| form.statement.to_owned());
        }
        let mut lines = FORMS.iter().map(|form| format!("{:<34} {}", form.pattern, form.help));
        lines.try_for_each(|line| self.run.console.print_line(&line))
    }

    pub fn end(&mut self) -> Result<()> {
        self.has_ended = true;
        Ok(())
    }

    /// An id is a UUID, or else a name or ref that the store knows.
    fn resolve(&mut self, id: &str) -> Result<String> {
        // Without hyphens, 32 digits are the start of a ref.
        if let Some(id) = blob::parse_id(id).ok().filter(|_| id.contains('-')) {
            return Ok(id);
        }
        match self.store(Access::Read)?.stat(id) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let malformed = BlobError::InvalidArtifactId(id.to_owned());
                Err(Error::invalid(format!("{malformed}, nor a name or ref in this store")))
            }
            found => found.map(|_| id.to_owned()),
        }
    }

    fn entry(&mut self, id: &str) -> Result<Entry> {
        let id = self.resolve(id)?;
        self.store(Access::Read)?.stat(&id)
    }

    fn announce(&mut self, id: String, stored: &cairn::PutResult) -> Result<()> {
        self.run.console.result(&json::Announced { id: &id, stored }, || vec![id.clone()])
    }

    /// Writes the exact bytes.
    fn stream(&mut self, id: &str, stream: &Stream) -> Result<()> {
        let id = self.resolve(id)?;
        let is_stdout = matches!(stream, Stream::Stdout);
        if is_stdout {
            self.run.console.end_line()?;
            self.run.console.flush()?;
        }
        let mut output = LastByte { inner: stream.open()?, last: b'\n' };
        let result = self.store(Access::Read)?.get_to_writer(&id, &Part::WHOLE, &mut output);
        if is_stdout && output.last != b'\n' {
            self.run.console.note_open_line();
        }
        result.map(drop)
    }

    /// Shows the start of an artifact as text that cannot give orders to the terminal.
    fn show(&mut self, id: &str) -> Result<()> {
        let id = self.resolve(id)?;
        let mut bytes = Vec::new();
        let start = Part::range(0, SHOWN_BYTES);
        let got = self.store(Access::Read)?.get_to_writer(&id, &start, &mut bytes)?;
        let console = &mut self.run.console;
        for line in String::from_utf8_lossy(&bytes).lines() {
            console.print_line(&line.replace('\t', "    "))?;
        }
        if got.length < got.size {
            let rest = HumanBytes(got.size - got.length);
            console.print_line(&format!("({rest} more; add TO 'path' to get it all)"))?;
        }
        Ok(())
    }
}

/// The id, or what serves as one, and the file name.
pub fn identity(entry: &Entry) -> [String; 2] {
    let id = entry.name.as_deref().unwrap_or(text::short(&entry.reference));
    [id.to_owned(), entry.filename.clone().unwrap_or_default()]
}

/// No other shell has seen the path, so `~/` is still in it.
pub fn expand_home(path: &str) -> PathBuf {
    let in_home = path.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    in_home.unwrap_or_else(|| path.into())
}

fn new_blob(filename: &str) -> Result<(String, cairn::PutOptions)> {
    blob::PutOptions::new().resolve(filename, &BlobConfig::default()).map_err(invalid)
}

fn invalid(error: BlobError) -> Error {
    Error::invalid(error.to_string())
}

fn number(count: usize) -> String {
    HumanCount(count as u64).to_string()
}

fn figures<const N: usize>(figures: [(&str, String); N]) -> impl Iterator<Item = String> {
    figures.into_iter().map(|(name, value)| format!("{name:<18} {value}"))
}

struct LastByte<W> {
    inner: W,
    last: u8,
}

impl<W: Write> Write for LastByte<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.inner.write(bytes)?;
        self.last = bytes[..count].last().copied().unwrap_or(self.last);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
