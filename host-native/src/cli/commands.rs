//! What each command does.

use std::fs;
use std::path::{Path, PathBuf};

use cairn::envelope::Key;
use cairn::{Access, Damage, Error, ErrorKind, Overwrite, Remote, Result, Source, Store};

use crate::args::{Args, Command, DEFAULT_STORE, GetArgs, LsArgs, PutArgs};
use crate::console::Console;
use crate::progress::Bar;
use crate::signals::Signals;
use crate::sink::Sink;
use crate::text;

pub fn run(args: Args, console: &mut Console, signals: &Signals) -> Result<()> {
    let mut run = Run { location: args.location(), key: args.store_key()?, console, signals };
    match args.command {
        Command::Put(args) => run.put(args),
        Command::Get(args) => run.get(&args),
        Command::Ls(args) => run.ls(args),
        Command::Stat { id, at } => run.stat(&id, at.as_deref()),
        Command::Rm { ids } => run.rm(&ids),
        Command::Catalog(command) => command.run(&mut run),
        Command::Programs(command) => command.run(&mut run),
        Command::Snapshot(command) => command.run(&mut run),
        Command::Gc(args) => args.run(&mut run),
        Command::Shell { statement } => crate::shell::run(statement.as_deref(), run),
        Command::Verify { id } => run.verify(id.as_deref()),
        Command::Stats => run.stats(),
        Command::Repair { from, remote } => {
            let from = from.map(|it| remote.open(&run, &it, Access::Read, None)).transpose()?;
            run.repair(from)
        }
        Command::Sync(command) => command.run(&mut run),
        Command::Bundle(command) => command.run(&mut run),
        Command::Doctor => crate::doctor::run(&run.location, run.key, run.console),
        Command::Tensor(command) => command.run(run),
        Command::Artifact(args) => args.run(run),
        Command::About(command) => command.run(),
    }
}

pub struct Run<'a> {
    pub location: PathBuf,
    pub key: Option<Key>,
    pub console: &'a mut Console,
    pub signals: &'a Signals,
}

impl Run<'_> {
    fn put(&mut self, args: PutArgs) -> Result<()> {
        // Opened before the store, so that a mistyped path creates nothing.
        let source =
            if args.path == Path::new("-") { Source::stdin()? } else { Source::path(&args.path)? };
        let (path, options) = (args.path.clone(), args.into_options()?);
        let stored = self.at_length("Storing", Access::Create, |it| it.put(source, &options))?;
        self.console.warn_of_left_out(&stored);
        self.console.warn_of_misplaced_patterns(&path, &options.exclude);
        self.console.result(&stored, || vec![stored.reference.clone()])
    }

    fn get(&mut self, args: &GetArgs) -> Result<()> {
        let (id, part) = (&args.id, &args.part());
        let overwrite = if args.force { Overwrite::Replace } else { Overwrite::Refuse };
        match Sink::choose(args.output.as_deref(), overwrite) {
            Sink::Path(path) => {
                let retrieved = self.at_length("Reading", Access::Read, |store| {
                    store.get_to_path(id, part, path, overwrite)
                })?;
                self.console.result(&retrieved, Vec::new)
            }
            // A stream has nothing to undo and can block for ever, so signals keep their force.
            Sink::Stream(stream) => {
                let mut store = self.open(Access::Read)?;
                let writer = stream.open()?;
                let _bar = writer.leaves_terminal_free().then(|| self.bar("Reading", &mut store));
                store.get_to_writer(id, part, writer).map(drop)
            }
        }
    }

    fn ls(&mut self, args: LsArgs) -> Result<()> {
        let mut store = self.open(Access::Read)?;
        self.console.results(store.list(args.into_filter()), text::row)
    }

    fn stat(&mut self, id: &str, at: Option<&str>) -> Result<()> {
        let mut store = self.open(Access::Read)?;
        let entry = match at {
            Some(snapshot) => store.stat_at(id, snapshot)?,
            None => store.stat(id)?,
        };
        self.console.result(&entry, || text::entry(&entry))
    }

    fn rm(&mut self, ids: &[String]) -> Result<()> {
        let removed = self.open(Access::Write)?.delete(ids)?;
        self.console.result_field("removed", &removed, || text::removal(removed))
    }

    fn stats(&mut self) -> Result<()> {
        let stats = self.open(Access::Read)?.stats()?;
        self.console.result(&stats, || text::stats(&stats))
    }

    pub fn verify(&mut self, id: Option<&str>) -> Result<()> {
        let found = self.at_length("Verifying", Access::Read, |store| {
            store
                .verify(id)
                .inspect(|_| self.console.warn_of_imports(store, id.as_slice(), "checked"))
        })?;
        let printed = self.console.result(&found, || text::verification(&found));
        check_undamaged(&found.damaged, "`cairn repair` rebuilds what it can").and(printed)
    }

    fn repair(&mut self, from: Option<Remote>) -> Result<()> {
        let repair = self.at_length("Repairing", Access::Write, |store| match from {
            Some(mut from) => store.repair_from(&mut from),
            None => store.repair(),
        })?;
        let printed = self.console.result(&repair, || text::repair(&repair));
        check_undamaged(&repair.damaged, "put what is listed again, or remove it").and(printed)
    }

    pub fn open(&self, access: Access) -> Result<Store> {
        let is_new_default = self.location == Path::new(DEFAULT_STORE) && !self.location.exists();
        let store = Store::open_with_key(&self.location, access, self.key.clone())?;
        if is_new_default {
            // It is likely to lie in a checkout. The store works without this.
            let _ = fs::write(self.location.join(".gitignore"), "*\n");
            self.console.warn_of_second_store();
        }
        Ok(store)
    }

    /// Does long work behind a progress bar, and lets it clean up if a signal arrives.
    pub fn at_length<T>(
        &self,
        activity: &'static str,
        access: Access,
        work: impl FnOnce(&mut Store) -> Result<T>,
    ) -> Result<T> {
        self.signals.deferred(|interrupt| {
            let mut store = self.open(access)?;
            store.interrupt_on(interrupt);
            let _bar = self.bar(activity, &mut store);
            work(&mut store)
        })
    }

    fn bar(&self, activity: &'static str, store: &mut Store) -> Option<Bar> {
        self.console.shows_progress().then(|| Bar::follow(store, activity))
    }
}

pub fn check_undamaged(damaged: &[Damage], advice: &str) -> Result<()> {
    if damaged.is_empty() {
        return Ok(());
    }
    Err(Error::new(ErrorKind::Corrupt, format!("the store is damaged; {advice}")))
}
