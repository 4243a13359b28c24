use cairn_bundle::{Bundle, File, Module, Rvf};
use cairn_core::{
    Access, BlockIo, Config, Error, ErrorKind, HashId, IoFuture, Kind, Label, MemoryIo, Query,
    Received, Receiving, Result, Store,
};
use std::cell::{Cell, RefCell};
use std::future::ready;
use std::rc::Rc;

pub use futures_executor::block_on;

pub const MIB: usize = 1 << 20;

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn open(io: Rc<dyn BlockIo>) -> Store {
    let seed = std::array::from_fn(|_| fastrand::u8(..));
    block_on(Store::open(io, Config::default(), Access::Create, seed)).unwrap()
}

pub fn new_store() -> Store {
    open(Rc::new(MemoryIo::default()))
}

pub fn put(store: &Store, name: &str, bytes: &[u8]) {
    block_on(store.put(bytes, Label::named(name), HashId::Blake3, 1)).unwrap();
}

/// Files at each threshold, under both hashes, and a tree with a large listing.
pub fn fill(store: &Store, now: u64) {
    block_on(async {
        for (index, len) in [0, 1, 131_071, 131_072, 131_073, 3 * MIB].into_iter().enumerate() {
            for hash in HashId::ALL {
                let mut label = Label::named(format!("{}-{len}", hash.name()));
                label.tags.insert("v1".into());
                store.put(&noise(index as u64, len), label, hash, now).await?;
            }
        }
        store.put(&vec![0; 20 * MIB], Label::default(), HashId::Blake3, now).await?;
        let mut tree = store.upload(Kind::Tree, Label::named("tree"), HashId::Blake3).await?;
        tree.add_file(b"large", &noise(9, MIB), true).await?;
        tree.add_link(b"link", b"large").await?;
        tree.enter(b"many").await?;
        for index in 0..4000 {
            tree.add_file(format!("file-{index}").as_bytes(), &noise(index % 3000, 50), false)
                .await?;
        }
        tree.enter(b"empty").await?;
        tree.leave().await?;
        tree.leave().await?;
        tree.commit(&[], now).await
    })
    .unwrap();
}

pub fn assert_same(a: &Store, b: &Store) {
    let entries = |store: &Store| {
        let page = block_on(store.list(&Query::default())).unwrap();
        Vec::from_iter(page.entries.into_iter().map(|it| (it.artifact, it.label, it.embedding)))
    };
    assert_eq!(entries(a), entries(b));
    assert_eq!(block_on(b.verify(None, &|_, _| ())).unwrap().damaged, []);
}

pub fn bundle_of(store: &Store, modules: &[Module]) -> Vec<u8> {
    let file = RefCell::new(Vec::new());
    let sink = |bytes: Vec<u8>, done, total| {
        file.borrow_mut().extend(bytes);
        carry_on(done, total)
    };
    let created = block_on(cairn_bundle::create(store, &[], modules, &sink)).unwrap();
    assert_eq!(created.size, file.borrow().len() as u64);
    file.take()
}

pub fn carry_on(_done: u64, _total: u64) -> IoFuture<()> {
    Box::pin(ready(Ok(())))
}

/// A file that counts what is read, and fails once `budget` bytes have been.
pub struct Served {
    pub bytes: Vec<u8>,
    pub requests: Cell<usize>,
    pub sent: Cell<usize>,
    pub budget: Cell<usize>,
}

impl Served {
    pub fn new(bytes: Vec<u8>) -> Rc<Self> {
        Rc::new(Self { bytes, requests: 0.into(), sent: 0.into(), budget: usize::MAX.into() })
    }
}

impl File for Served {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read(&self, offset: u64, len: usize) -> IoFuture<Vec<u8>> {
        if self.sent.get() >= self.budget.get() {
            return Box::pin(ready(Err(Error::new(ErrorKind::Io, "the line is down"))));
        }
        self.requests.set(self.requests.get() + 1);
        self.sent.set(self.sent.get() + len);
        self.bytes.read(offset, len)
    }
}

pub fn pull(store: &Store, file: Rc<dyn File>, is_forced: bool) -> Result<Received> {
    block_on(async {
        let bundle = Bundle::open_for(&Rvf::open(file).await?, Some(store)).await?;
        let mut terms = Receiving::default();
        terms.is_forced = is_forced;
        store.receive(bundle.offers(&[]).await?, &bundle, terms, &carry_on).await
    })
}

pub fn count(store: &Store) -> u64 {
    block_on(store.stats()).unwrap().artifacts
}
