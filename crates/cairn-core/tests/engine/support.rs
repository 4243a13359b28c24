use cairn_core::{
    Access, BlockIo, Collected, Collection, Config, Damage, Folder, HashId, IoFuture, Key, Kind,
    Label, MemoryIo, Repaired, Store, Stored, Written,
};
use fastrand::Rng;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

pub use futures_executor::block_on;

pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;

/// Twins are numbered from here.
pub const TWINS: u64 = 1 << 62;

pub fn for_seeds(count: u64, property: impl Fn(&mut Rng)) {
    for seed in 0..count {
        let outcome = catch_unwind(AssertUnwindSafe(|| property(&mut Rng::with_seed(seed))));
        assert!(outcome.is_ok(), "seed {seed} fails");
    }
}

pub fn noise(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    bytes
}

/// Like a model's weights: fp32, or cut down to bf16.
pub fn weights(rng: &mut Rng, len: usize, width: usize) -> Vec<u8> {
    let mut weight = || ((0..4).map(|_| rng.f32() - 0.5).sum::<f32>() * 0.1).to_le_bytes();
    std::iter::repeat_with(&mut weight)
        .flat_map(|bytes| bytes.into_iter().skip(4 - width))
        .take(len)
        .collect()
}

pub fn prose(rng: &mut Rng, len: usize) -> Vec<u8> {
    let words = ["stone ", "upon ", "a ", "cairn ", "marks ", "the ", "path\n"];
    std::iter::repeat_with(|| rng.choice(words).unwrap()).flat_map(str::bytes).take(len).collect()
}

/// Memory that counts what crosses it.
#[derive(Default)]
pub struct Disk {
    pub memory: MemoryIo,
    pub reads: Cell<u64>,
    pub bytes_read: Cell<usize>,
    pub writes: Cell<u64>,
    pub bytes_written: Cell<usize>,
    pub is_full: Cell<bool>,
    /// The most that all blocks may come to.
    pub capacity: Cell<Option<usize>>,
    /// After this many writes, the disk is full.
    pub writes_left: Cell<Option<u64>>,
    handles: Cell<u8>,
}

impl BlockIo for Disk {
    fn read(&self, key: Key, offset: u64, len: usize) -> IoFuture<Option<Vec<u8>>> {
        let left = self
            .memory
            .blocks
            .borrow()
            .get(&key)
            .map_or(0, |block| block.len().saturating_sub(offset as usize));
        self.reads.set(self.reads.get() + 1);
        self.bytes_read.set(self.bytes_read.get() + len.min(left));
        self.memory.read(key, offset, len)
    }

    fn write(&self, key: Key, bytes: Vec<u8>) -> IoFuture<Written> {
        let used = || self.memory.blocks.borrow().values().map(Vec::len).sum::<usize>();
        let left = self.writes_left.replace(self.writes_left.get().map(|it| it.saturating_sub(1)));
        if self.is_full.get()
            || left == Some(0)
            || self.capacity.get().is_some_and(|it| used() + bytes.len() > it)
        {
            return Box::pin(async {
                Err(cairn_core::Error::new(cairn_core::ErrorKind::NoSpace, "full"))
            });
        }
        self.writes.set(self.writes.get() + 1);
        self.bytes_written.set(self.bytes_written.get() + bytes.len());
        self.memory.write(key, bytes)
    }

    fn delete(&self, key: Key) -> IoFuture<()> {
        self.memory.delete(key)
    }
}

impl Disk {
    pub fn new() -> Rc<Self> {
        Rc::default()
    }

    pub fn copy(&self) -> Rc<Self> {
        Rc::new(Self {
            memory: self.memory.clone(),
            handles: self.handles.clone(),
            ..Self::default()
        })
    }

    pub fn open(self: &Rc<Self>, config: &Config) -> Store {
        let seed = [self.handles.replace(self.handles.get() + 1); 24];
        block_on(Store::open(self.clone(), config.clone(), Access::Create, seed)).unwrap()
    }

    pub fn keys(&self, folder: Folder) -> Vec<Key> {
        self.memory.blocks.borrow().keys().filter(|key| key.folder == folder).copied().collect()
    }

    /// A checkpoint's twin counts with the checkpoints.
    pub fn bytes(&self, folder: Folder) -> usize {
        let blocks = self.memory.blocks.borrow();
        let home = |key: &Key| match key.number.checked_sub(TWINS) {
            Some(id) if blocks.contains_key(&Folder::Checkpoints.key(id)) => Folder::Checkpoints,
            _ => key.folder,
        };
        blocks.iter().filter(|(key, _)| home(key) == folder).map(|(_, block)| block.len()).sum()
    }

    pub fn block(&self, key: Key) -> Vec<u8> {
        self.memory.blocks.borrow()[&key].clone()
    }

    pub fn replace(&self, key: Key, bytes: Vec<u8>) {
        self.memory.blocks.borrow_mut().insert(key, bytes);
    }

    pub fn remove(&self, key: Key) {
        self.memory.blocks.borrow_mut().remove(&key);
    }

    pub fn remove_with_twin(&self, key: Key) {
        self.remove(key);
        self.remove(Folder::Catalog.key(key.number | TWINS));
    }

    /// The catalog's blocks, without any twin.
    pub fn parts(&self) -> Vec<Key> {
        self.keys(Folder::Catalog).into_iter().filter(|key| key.number < TWINS).collect()
    }
}

/// Checkpoints every few commits, and cuts blocks and parts small.
pub fn cramped() -> Config {
    let mut config = Config::default();
    config.checkpoint_weight = 5 << 16;
    config.errand_bytes = 8 * KIB;
    config.block_bytes = 64 * KIB;
    config.inline_bytes = 2 * KIB;
    config.shard_records = 128;
    config.part_bytes = 600;
    config.lease_ids = 16;
    config
}

pub fn put(store: &Store, name: &str, bytes: &[u8]) -> Stored {
    block_on(store.put(bytes, Label::named(name), HashId::Blake3, 1)).unwrap()
}

/// A flat tree named "tree", whose files are named by their numbers.
pub fn put_tree(store: &Store, files: &[Vec<u8>]) -> Stored {
    block_on(async {
        let mut upload = store.upload(Kind::Tree, Label::named("tree"), HashId::Blake3).await?;
        for (number, bytes) in files.iter().enumerate() {
            upload.add_file(number.to_string().as_bytes(), bytes, false).await?;
        }
        upload.commit(&[], 1).await
    })
    .unwrap()
}

pub fn delete(store: &Store, id: &str) {
    block_on(store.delete(vec![id.into()])).unwrap();
}

pub fn collect(store: &Store, adjust: impl FnOnce(&mut Collection)) -> Collected {
    let mut plan = Collection::at(0);
    adjust(&mut plan);
    block_on(store.collect(&plan, &|_, _| ())).unwrap()
}

pub fn collect_all(store: &Store) -> Collected {
    collect(store, |plan| plan.is_full = true)
}

pub fn verify(store: &Store) -> Vec<Damage> {
    block_on(store.verify(None, &|_, _| ())).unwrap().damaged
}

pub fn repair(store: &Store) -> Repaired {
    block_on(store.repair(&|_, _| ())).unwrap()
}

pub fn assert_sound(store: &Store) {
    assert_eq!(verify(store), []);
}
