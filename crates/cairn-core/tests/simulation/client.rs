//! What the simulated users do, and what they hold the store to.

use crate::disk::{Disk, Mount, Process};
use crate::model::{Content, Model};
use crate::snapshots::Taken;
use cairn_core::{
    Access, Artifact, Child, Collection, Config, Error, ErrorKind, HashId, Kind, Label, Query,
    Result, Store,
};
use fastrand::Rng;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

/// What all processes of a schedule share.
pub struct Scene {
    pub disk: Rc<RefCell<Disk>>,
    pub model: RefCell<Model>,
    pub config: Config,
    pub names: Vec<String>,
    /// How many different files there are.
    pub pool: u64,
    pub has_large_files: bool,
    pub has_similar_files: bool,
    /// Whether a fault has been injected that may make a call fail.
    pub has_faults: Cell<bool>,
    pub has_rot: Cell<bool>,
    pub snapshots: RefCell<Vec<Taken>>,
    /// The owners whose processes have ended.
    pub dead: RefCell<Vec<String>>,
    /// Those of the last tree that was put with any.
    pub notes: RefCell<Vec<u8>>,
    /// Whether collectors may take live writers for dead.
    pub has_hasty_collectors: bool,
    /// The chance that a call is a collection.
    pub collecting: f64,
}

impl Scene {
    pub async fn open(&self, process: Process, rng: &mut Rng) -> Result<Store> {
        self.open_with(self.config.clone(), process, rng).await
    }

    pub async fn open_with(
        &self,
        mut config: Config,
        process: Process,
        rng: &mut Rng,
    ) -> Result<Store> {
        let io = Rc::new(Mount { disk: self.disk.clone(), process });
        config.owner = process.to_string();
        Store::open(io, config, Access::Create, std::array::from_fn(|_| rng.u8(..))).await
    }

    pub async fn act(&self, store: &Store, rng: &mut Rng) {
        let name = rng.choice(&self.names).unwrap();
        let result = match rng.u8(..112) {
            _ if rng.f64() < self.collecting => self.collect(store, rng).await,
            0..8 => self.derive(store, name, rng).await,
            8..42 => self.put(store, name, self.content(rng), rng).await,
            42..50 => self.receive(store, name, self.content(rng), rng).await,
            50..60 => self.delete(store, name).await,
            60 => self.get_while_removing(store, name, rng).await,
            61..90 => self.get(store, name).await,
            90..94 => self.list(store).await,
            94..96 => self.start_and_abort(store, rng).await,
            96..98 => store.verify(None, &|_, _| ()).await.map(|verified| {
                assert!(verified.damaged.is_empty() || self.has_rot.get(), "{verified:?}");
            }),
            98..102 => self.take_snapshot(store, rng).await,
            102..106 => self.read_snapshot(store, name, rng).await,
            106..108 => self.delete_snapshot(store, rng).await,
            108..110 => self.restore(store, rng).await,
            _ => store.repair(&|_, _| ()).await.map(|report| {
                self.disk.borrow_mut().count("repair beside writers");
                assert!(report.damaged.is_empty() || self.has_rot.get(), "{report:?}");
            }),
        };
        result.unwrap_or_else(|error| self.excuse(&error));
    }

    pub fn excuse(&self, error: &Error) {
        let is_excused = match error.kind() {
            ErrorKind::Corrupt => self.has_rot.get(),
            ErrorKind::Conflict => self.has_rot.get() || self.has_hasty_collectors,
            ErrorKind::Io | ErrorKind::NoSpace => self.has_faults.get(),
            ErrorKind::Uncertain => self.has_faults.get() || self.has_rot.get(),
            _ => false,
        };
        assert!(is_excused, "nothing explains {error:?}");
    }

    async fn collect(&self, store: &Store, rng: &mut Rng) -> Result<()> {
        let mut plan = Collection::at(0);
        (plan.is_full, plan.is_dry_run) = (rng.bool(), rng.u8(..10) == 0);
        plan.budget = 1 << rng.u8(..20);
        plan.dead = self.dead.borrow().clone();
        if self.has_hasty_collectors && rng.bool() {
            plan.abandon_after = 0;
        }
        let report = store.collect(&plan, &|_, _| ()).await?;
        if report.removed > 0 && !plan.is_dry_run {
            self.disk.borrow_mut().count("collection that removed objects");
        }
        if report.waiting > 0 {
            self.disk.borrow_mut().count("dropped block kept for an upload");
        }
        Ok(())
    }

    /// Drawn from a small pool, so that writers deduplicate against each other.
    fn content(&self, rng: &mut Rng) -> Content {
        let is_tree = rng.u8(..4) == 0;
        let paths = if is_tree {
            (0..rng.u8(1..24)).map(|index| vec![b'a' + index]).collect()
        } else {
            vec![vec![]]
        };
        let file = |path| {
            let mut pool = Rng::with_seed(rng.u64(..self.pool));
            let len = match pool.u8(..30) {
                0 if self.has_large_files => pool.usize(130_000..300_000),
                0..8 => pool.usize(..3000),
                8..18 if self.has_similar_files => return (path, similar_text(&mut pool)),
                _ => pool.usize(..100),
            };
            let mut bytes = vec![0; len];
            pool.fill(&mut bytes[..len * 3 / 4]);
            (path, bytes)
        };
        Rc::new(paths.into_iter().map(file).collect())
    }

    async fn put(&self, store: &Store, name: &str, content: Content, rng: &mut Rng) -> Result<()> {
        let hash = if rng.u8(..8) == 0 { HashId::Sha256 } else { HashId::Blake3 };
        let write = self.model.borrow_mut().begin_write(name, Some(content.clone()));
        let result = match content.contains_key(&Vec::new()) || rng.bool() {
            true => write_content(store, name, &content, hash).await,
            false => self.write_reusing(store, name, &content).await,
        };
        self.end_write(name, write, result)
    }

    async fn delete(&self, store: &Store, name: &str) -> Result<()> {
        let began = self.model.borrow_mut().now();
        let write = self.model.borrow_mut().begin_write(name, None);
        let result = store.delete(vec![name.into()]).await.map(|removed| assert_eq!(removed, 1));
        match self.end_write(name, write, result) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                self.model.borrow().check_read(name, began, &None)
            }
            other => other?,
        }
        Ok(())
    }

    pub fn end_write(&self, name: &str, write: usize, result: Result<()>) -> Result<()> {
        let mut model = self.model.borrow_mut();
        match &result {
            Ok(()) => {
                self.disk.borrow_mut().count("acknowledged write");
                model.acknowledge(name, write);
            }
            Err(error) if error.kind() == ErrorKind::Uncertain => {
                self.disk.borrow_mut().count("commit of unknown outcome")
            }
            Err(error) => {
                if error.kind() == ErrorKind::Conflict && !self.has_rot.get() {
                    self.disk.borrow_mut().count("writer taken for dead");
                }
                model.refuse(name, write)
            }
        }
        result
    }

    async fn get(&self, store: &Store, name: &str) -> Result<()> {
        let began = self.model.borrow_mut().now();
        self.judge_read(name, began, read_content(store, name).await)
    }

    /// By chance alone, a removal and a collection seldom both fall within one read.
    async fn get_while_removing(&self, store: &Store, name: &str, rng: &mut Rng) -> Result<()> {
        let began = self.model.borrow_mut().now();
        let found = match store.find(name, None, Kind::File).await {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            other => other?,
        };
        self.delete(store, name).await?;
        self.collect(store, rng).await?;
        let read = read_artifact(store, found.artifact).await;
        self.judge_read(name, began, store.explain(&found, read).await)
    }

    fn judge_read(&self, name: &str, began: u64, read: Result<Option<Content>>) -> Result<()> {
        match read {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                self.disk.borrow_mut().count("read that outlasted its artifact");
                assert!(self.model.borrow().allowed(name, began).len() > 1, "{name} is gone");
            }
            found => self.model.borrow().check_read(name, began, &found?),
        }
        Ok(())
    }

    pub async fn list(&self, store: &Store) -> Result<()> {
        let began = self.model.borrow_mut().now();
        let page = store.list(&Query::default()).await?;
        for name in &self.names {
            let is_listed =
                page.entries.iter().any(|entry| entry.label.name.as_ref() == Some(name));
            let allowed = self.model.borrow().allowed(name, began);
            assert!(
                allowed.iter().any(|content| content.is_some() == is_listed),
                "{name} is listed wrongly"
            );
        }
        Ok(())
    }

    async fn start_and_abort(&self, store: &Store, rng: &mut Rng) -> Result<()> {
        let mut upload = store.upload(Kind::Tree, Label::named("aborted"), HashId::Blake3).await?;
        for (index, bytes) in self.content(rng).values().enumerate() {
            upload.add_file(index.to_string().as_bytes(), bytes, false).await?;
        }
        upload.abort().await;
        Ok(())
    }
}

/// One of a few texts with a small edit, so that most are stored as deltas.
fn similar_text(rng: &mut Rng) -> Vec<u8> {
    let mut family = Rng::with_seed(rng.u64(..3));
    let mut text: Vec<u8> = (0..3600).map(|_| family.u8(32..96)).collect();
    rng.clone().fill(&mut text[rng.usize(..3500)..][..20]);
    text
}

pub async fn write_content(
    store: &Store,
    name: &str,
    content: &Content,
    hash: HashId,
) -> Result<()> {
    let mut label = Label::named(name);
    label.tags.insert(content.len().to_string());
    if let Some(bytes) = content.get(&Vec::new()) {
        return store.put(bytes, label, hash, 0).await.map(drop);
    }
    let mut upload = store.upload(Kind::Tree, label, hash).await?;
    for (path, bytes) in content.iter() {
        upload.add_file(path, bytes, false).await?;
    }
    upload.commit(&[], 0).await.map(drop)
}

pub async fn read_content(store: &Store, name: &str) -> Result<Option<Content>> {
    let found = match store.find(name, None, Kind::File).await {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other?,
    };
    store.explain(&found, read_artifact(store, found.artifact).await).await
}

pub async fn read_artifact(store: &Store, artifact: Artifact) -> Result<Option<Content>> {
    let mut content = BTreeMap::new();
    if artifact.kind == Kind::File {
        content.insert(Vec::new(), store.read(&artifact, 0, None)?.read_to_end().await?);
    } else {
        let mut walker = store.walk(&artifact)?;
        while let Some(item) = walker.next().await? {
            let Child::File { artifact, .. } = item.child else { panic!("only files were put") };
            content.insert(item.path, store.read(&artifact, 0, None)?.read_to_end().await?);
        }
    }
    Ok(Some(Rc::new(content)))
}
