//! Carries out requests on the instance's store.

use super::chunks;
use super::download::{Download, Item};
use super::envelope;
use super::exclude::Exclusions;
use super::handles::Handles;
use super::host_io::HostIo;
use super::jobs::{Jobs, Mailbox};
use super::reply::{self, EntryFields, Reply};
use super::request::{self, Begin, Get, Hex, List, Open, Put, Request};
use super::transfer::Transfers;
use super::{bundles, collecting, executor, labels, programs, snapshots, stamps, sync};
use crate::code::{Failure, INVALID_HANDLE, INVALID_INPUT, Result};
use crate::policy::Policy;
use cairn_core::{Access, BlockIo, Config, Keyed, Kind, Query, Secret, Store, Upload};
use futures_util::future::LocalBoxFuture;
use serde::Serialize;
use serde_json::json;
use std::cell::{Cell, OnceCell};
use std::future::ready;
use std::rc::Rc;

const MAX_OWNER: usize = 255;

#[derive(Default)]
pub struct Service {
    policy: Cell<Policy>,
    open: OnceCell<(Store, HostIo)>,
    uploads: Handles<Box<(Upload, Exclusions)>>,
    downloads: Handles<Box<Download>>,
    envelopes: envelope::Jobs,
    jobs: Jobs,
    transfers: Transfers,
}

/// Each kind of request gets a future of its own size; one `async` match would be as large as the
/// largest.
fn task(work: impl Future<Output = Result<Reply>> + 'static) -> LocalBoxFuture<'static, Reply> {
    Box::pin(async { work.await.unwrap_or_else(Reply::from) })
}

impl Service {
    /// It applies to a store that is opened afterwards.
    pub fn set_policy(&self, policy: Policy) {
        self.policy.set(policy);
    }

    pub fn serve(
        self: Rc<Self>,
        id: u32,
        json: &[u8],
        data: Vec<u8>,
    ) -> LocalBoxFuture<'static, Reply> {
        let request = match serde_json::from_slice(json) {
            Ok(request) => request,
            Err(error) => {
                return task(async move {
                    Err(Failure::new(INVALID_INPUT, format!("invalid request: {error}")))
                });
            }
        };
        let progress = move |done, total| executor::send(id, Reply::progress(done, total));
        match request {
            Request::Open(open) => task(self.open(open, data)),
            Request::Seal(input) => task(ready(self.envelopes.seal(input, data))),
            Request::Unseal(input) => task(ready(self.envelopes.unseal(input, data))),
            Request::Feed { job } => task(async move { self.envelopes.feed(job, &data) }),
            Request::Discard { job } => task(ready(self.envelopes.discard(job))),
            Request::Put(put) => task(self.put(put, data)),
            Request::Get(get) => task(self.get(get)),
            Request::Next { reader } => task(self.next(reader)),
            Request::Release { reader } => task(async move {
                _ = self.downloads.take(reader);
                Ok(Reply::empty())
            }),
            Request::Stat { id, at } => task(async move {
                Ok(Reply::new(&EntryFields::from(self.store_at(at)?.stat(&id).await?)))
            }),
            Request::Chunks { id, offset } => {
                task(async move { chunks::page(self.store()?, &id, offset.unwrap_or(0)).await })
            }
            Request::List(list) => task(self.list(list)),
            Request::Delete { ids } => task(async move {
                Ok(Reply::new(&json!({ "removed": self.store()?.delete(ids).await? })))
            }),
            Request::Update(fields) => self.run(async |store| labels::update(store, *fields).await),
            Request::Quota { tenant, limit } => {
                self.run(async move |store| labels::quota(store, &tenant, limit).await)
            }
            Request::Embedding { id } => {
                self.run(async move |store| labels::embedding(store, &id).await)
            }
            Request::Search { embedding, limit } => {
                self.run(async move |store| labels::search(store, embedding, limit).await)
            }
            Request::Similar { id, limit } => {
                self.run(async move |store| labels::similar(store, &id, limit).await)
            }
            Request::SnapshotCreate { name, now, pinned } => self.run(async move |store| {
                snapshots::create(store, &name, pinned == Some(true), now).await
            }),
            Request::SnapshotList {} => self.run(snapshots::list),
            Request::SnapshotPin { snapshot, pinned } => {
                self.run(async move |store| snapshots::pin(store, &snapshot, pinned).await)
            }
            Request::SnapshotDelete { snapshot } => {
                self.run(async move |store| snapshots::delete(store, &snapshot).await)
            }
            Request::SnapshotRestore { snapshot, now } => {
                self.run(async move |store| snapshots::restore(store, &snapshot, now).await)
            }
            Request::SnapshotDiff { from, to, after } => self
                .run(async move |store| snapshots::diff(store, &from, to.as_deref(), after).await),
            Request::SnapshotRetain { retention } => {
                self.run(async |store| snapshots::retain(store, retention).await)
            }
            Request::SnapshotPrune { dry_run } => {
                self.run(async move |store| snapshots::prune(store, dry_run == Some(true)).await)
            }
            Request::Gc(gc) => {
                self.run(async move |store| collecting::gc(store, gc, &progress).await)
            }
            Request::Owners {} => self.run(collecting::owners),
            Request::Evict { budget, now, dead } => self.run(async move |store| {
                collecting::evict(store, budget, now, dead.unwrap_or_default()).await
            }),
            Request::Run(fields) => self.job(fields, data, |it| Box::pin(programs::run(it))),
            Request::Replay(fields) => self.job(fields, data, |it| Box::pin(programs::replay(it))),
            Request::Check(fields) => self.job(fields, data, |it| Box::pin(programs::check(it))),
            Request::Certify(fields) => {
                self.job(fields, data, |it| Box::pin(programs::certify(it)))
            }
            Request::PublicKey {} => task(async move {
                let host = Rc::<Mailbox>::default();
                self.jobs.start(Box::pin(programs::public_key(host.clone(), data)), host).await
            }),
            Request::Proceed { job, stop } => {
                task(
                    async move { self.jobs.proceed(job, (stop != Some(true)).then_some(data)).await },
                )
            }
            Request::Publish(fields) => {
                self.run(async move |it| programs::publish(it, &fields).await)
            }
            Request::Receipts(fields) => self.run(async |it| programs::receipts(it, *fields).await),
            Request::Trace(fields) => self.run(async move |it| programs::trace(it, &fields).await),
            Request::Horizons(fields) => {
                self.run(async move |it| programs::horizons(it, &fields).await)
            }
            Request::Changes(fields) => {
                self.run(async move |it| programs::changes(it, &fields).await)
            }
            Request::Stats {} => self.run(collecting::stats),
            Request::Verify { id } => task(async move {
                let verified = self.uncached_store()?.verify(id.as_deref(), &progress).await?;
                let damaged = reply::damaged(verified.damaged);
                Ok(Reply::new(
                    &json!({ "artifacts": verified.artifacts, "size": verified.size, "damaged": damaged }),
                ))
            }),
            Request::Repair {} => task(async move {
                let report = self.uncached_store()?.repair(&progress).await?;
                Ok(Reply::new(
                    &json!({ "repaired": report.repaired, "damaged": reply::damaged(report.damaged) }),
                ))
            }),
            Request::Offer { ids, pages } => {
                self.run(async move |store| sync::offer(store, &ids, pages).await)
            }
            Request::Supply { wants } => {
                self.run(async move |store| sync::supply(store, &wants.0).await)
            }
            Request::Receive(fields) => task(async move {
                self.transfers.start(sync::receive(self.store()?.clone(), fields, data)).await
            }),
            Request::Resume { transfer, stop } => {
                task(async move { self.transfers.resume(transfer, data, stop == Some(true)).await })
            }
            Request::BundleCreate(fields) => task(async move {
                self.transfers.start(bundles::create(self.store()?.clone(), fields, &data)?).await
            }),
            Request::BundleInspect { bundle } => {
                task(async move { self.transfers.start(bundles::inspect(bundle)).await })
            }
            Request::BundleBoot { bundle, pins } => {
                task(async move { self.transfers.start(bundles::boot(bundle, pins)?).await })
            }
            Request::Begin(begin) => task(self.begin(begin)),
            Request::Admit { upload, names } => task(async move { self.admit(upload, &names) }),
            Request::Write { upload } => self.continue_upload(upload, async move |upload| {
                Ok(upload.write(&data).await.map(|()| Reply::empty())?)
            }),
            Request::File { upload, name, executable, stamp } => {
                self.continue_upload(upload, async move |upload| {
                    let stamp = stamp.map(|it| stamps::split(&it.0).map(|it| it.0)).transpose()?;
                    upload
                        .add_stamped_file(&name.0, &data, executable == Some(true), stamp)
                        .await?;
                    Ok(Reply::empty())
                })
            }
            Request::Notes { upload, now } => self.continue_upload(upload, async move |upload| {
                Ok(Reply::new(&json!({ "reusable": upload.take_notes(&data, now).await? })))
            }),
            Request::Reuse { upload } => self.continue_upload(upload, async move |upload| {
                let reused = upload.reuse(&stamps::of_files(&data)?).await?;
                Ok(Reply::empty().with_data(reused.into_iter().map(u8::from).collect()))
            }),
            Request::Link { upload, name, target } => {
                self.continue_upload(upload, async move |upload| {
                    Ok(upload.add_link(&name.0, &target.0).await.map(|()| Reply::empty())?)
                })
            }
            Request::Enter { upload, name } => self.continue_upload(upload, async move |upload| {
                Ok(upload.enter(&name.0).await.map(|()| Reply::empty())?)
            }),
            Request::Leave { upload } => self.continue_upload(upload, async |upload| {
                Ok(upload.leave().await.map(|()| Reply::empty())?)
            }),
            Request::Commit { upload, now } => task(async move {
                let (stored, notes) =
                    self.uploads.take(upload)?.0.commit_with_notes(&data, now).await?;
                Ok(Reply::from(stored).with_data(notes))
            }),
            Request::Abort { upload } => task(async move {
                if let Ok(upload) = self.uploads.take(upload) {
                    upload.0.abort().await;
                }
                Ok(Reply::empty())
            }),
        }
    }

    fn run(
        self: Rc<Self>,
        work: impl AsyncFnOnce(&Store) -> Result<Reply> + 'static,
    ) -> LocalBoxFuture<'static, Reply> {
        task(async move { work(self.store()?).await })
    }

    fn job(
        self: Rc<Self>,
        fields: Box<programs::Fields>,
        data: Vec<u8>,
        work: fn(programs::Call) -> LocalBoxFuture<'static, Result<Reply>>,
    ) -> LocalBoxFuture<'static, Reply> {
        task(async move {
            let (store, host) = (self.store()?.clone(), Rc::<Mailbox>::default());
            self.jobs
                .start(work(programs::Call { store, host: host.clone(), fields, data }), host)
                .await
        })
    }

    fn opened(&self) -> Result<&(Store, HostIo)> {
        self.open.get().ok_or_else(|| Failure::new(INVALID_HANDLE, "no store has been opened"))
    }

    pub fn open_store(&self) -> Option<&Store> {
        self.open.get().map(|(store, _)| store)
    }

    fn store(&self) -> Result<&Store> {
        Ok(&self.opened()?.0)
    }

    fn store_at(&self, snapshot: Option<String>) -> Result<Store> {
        let store = self.store()?;
        Ok(snapshot.map_or_else(|| store.clone(), |snapshot| store.at(&snapshot)))
    }

    fn uncached_store(&self) -> Result<&Store> {
        self.opened()?.1.forget_blocks();
        self.store()
    }

    async fn open(self: Rc<Self>, open: Open, key: Vec<u8>) -> Result<Reply> {
        let Open { seed, create, read_only, owner, keyed, bundle } = open;
        let owner = owner.unwrap_or_default();
        if owner.len() > MAX_OWNER {
            return Err(Failure::new(INVALID_INPUT, "an owner has at most 255 bytes"));
        }
        let seed = seed
            .0
            .try_into()
            .map_err(|_| Failure::new(INVALID_INPUT, "the seed must be 24 bytes"))?;
        let access = match (read_only, create) {
            (Some(true), _) => Access::Read,
            (_, Some(true)) => Access::Create,
            _ => Access::Write,
        };
        let policy = self.policy.get();
        let mut config = Config::default();
        config.cache_bytes = policy.cache_bytes.unwrap_or(config.cache_bytes);
        (config.trusts_index, config.owner) = (policy.trusts_index, owner);
        let io = HostIo::new(policy.capabilities);
        let mut storage: Rc<dyn BlockIo> = Rc::new(io.clone());
        if keyed == Some(true) {
            storage = Rc::new(Keyed(storage, Secret::new(envelope::key_from(key)?.bytes())));
        }
        let store = match bundle {
            Some(size) => Box::pin(bundles::open(storage, size, config)).await?,
            None => Store::open(storage, config, access, seed).await?,
        };
        self.open
            .set((store, io))
            .map_err(|_| Failure::new(INVALID_INPUT, "this instance has a store open already"))?;
        Ok(Reply::empty())
    }

    async fn put(self: Rc<Self>, put: Put, data: Vec<u8>) -> Result<Reply> {
        let (label, terms) =
            put.label.unwrap_or_default().split(put.only_new, put.max_artifacts)?;
        let upload = self.store()?.upload(Kind::File, label, request::hash(put.hash)?).await?;
        Ok(upload.with_terms(terms).commit_at_once(&data, put.now).await?.into())
    }

    async fn get(self: Rc<Self>, get: Get) -> Result<Reply> {
        #[derive(Serialize)]
        struct Fields {
            r#ref: String,
            size: u64,
            kind: &'static str,
            length: u64,
            reader: Option<u32>,
        }
        let store = &self.store_at(get.at)?;
        if get.touch == Some(true) {
            // A store that is full or read-only can still be read.
            _ = Box::pin(store.touch(&get.id)).await;
        }
        let is_range = get.offset.is_some() || get.length.is_some();
        let wants_tree = get.trees == Some(true) && !is_range;
        let path = get.path.as_ref().map(|path| &path.0[..]);
        let found =
            store.find(&get.id, path, if wants_tree { Kind::Tree } else { Kind::File }).await?;
        let artifact = found.artifact;
        let mut download = Download { found, file: None, tree: None };
        let mut length = artifact.size;
        if is_range && artifact.kind == Kind::Tree {
            let message = "a range needs a file, and this is a directory: pick a file inside it";
            return Err(Failure::new(INVALID_INPUT, message));
        } else if wants_tree && artifact.kind == Kind::Tree {
            download.tree = Some(store.walk(&artifact)?);
        } else {
            length = download
                .file
                .insert(store.read(&artifact, get.offset.unwrap_or(0), get.length)?)
                .remaining();
        }
        let data = download.next_bytes().await;
        let data = store.explain(&download.found, data).await?;
        let reader = (!download.is_done()).then(|| self.downloads.add(Box::new(download)));
        let (size, kind) = (artifact.size, artifact.kind.name());
        Ok(Reply::new(&Fields {
            r#ref: artifact.reference.to_string(),
            size,
            kind,
            length,
            reader,
        })
        .with_data(data))
    }

    async fn next(self: Rc<Self>, handle: u32) -> Result<Reply> {
        #[derive(Serialize)]
        struct Fields {
            reader: Option<u32>,
            #[serde(skip_serializing_if = "Option::is_none")]
            items: Option<Vec<Item>>,
        }
        let mut download = self.downloads.take(handle)?;
        let store = self.store()?;
        let read = match download.tree {
            Some(_) => download.next_items(store).await.map(|(items, data)| (Some(items), data)),
            None => download.next_bytes().await.map(|data| (None, data)),
        };
        let (items, data) = store.explain(&download.found, read).await?;
        let reader = (!download.is_done()).then(|| self.downloads.put_back(handle, download));
        Ok(Reply::new(&Fields { reader, items }).with_data(data))
    }

    async fn list(self: Rc<Self>, list: List) -> Result<Reply> {
        #[derive(Serialize)]
        struct Fields {
            entries: Vec<EntryFields>,
            next: Option<String>,
        }
        let mut query = Query::default();
        query.prefix = list.prefix.unwrap_or_default();
        (query.tag, query.content_type, query.link) = (list.tag, list.content_type, list.link);
        (query.filename, query.creator, query.tenant) = (list.filename, list.creator, list.tenant);
        query.after = list.after.map(|after| after.0);
        query.limit = list.limit.map(request::count);
        let page = self.store_at(list.at)?.list(&query).await?;
        let entries = page.entries.into_iter().map(EntryFields::from).collect();
        Ok(Reply::new(&Fields { entries, next: page.next.map(hex::encode) }))
    }

    async fn begin(self: Rc<Self>, begin: Begin) -> Result<Reply> {
        let exclusions = Exclusions::new(begin.exclude.unwrap_or_default())?;
        let kind = if begin.tree == Some(true) { Kind::Tree } else { Kind::File };
        let (label, terms) =
            begin.label.unwrap_or_default().split(begin.only_new, begin.max_artifacts)?;
        let mut upload =
            self.store()?.upload(kind, label, request::hash(begin.hash)?).await?.with_terms(terms);
        if let Some(reference) = begin.expect {
            upload.expect(reference.parse()?);
        }
        let store = self.store()?.id().map(hex::encode);
        let upload = self.uploads.add(Box::new((upload, exclusions)));
        Ok(Reply::new(&json!({ "upload": upload, "store": store })))
    }

    fn admit(&self, handle: u32, names: &[Hex]) -> Result<Reply> {
        let held = self.uploads.take(handle)?;
        let (upload, exclusions) = &*held;
        let admit: Vec<_> = names
            .iter()
            .map(|Hex(name)| !exclusions.exclude(name, || upload.path_of(name)))
            .collect();
        self.uploads.put_back(handle, held);
        Ok(Reply::new(&json!({ "admit": admit })))
    }

    fn continue_upload(
        self: Rc<Self>,
        handle: u32,
        step: impl AsyncFnOnce(&mut Upload) -> Result<Reply> + 'static,
    ) -> LocalBoxFuture<'static, Reply> {
        task(async move {
            let mut held = self.uploads.take(handle)?;
            let reply = step(&mut held.0).await?;
            self.uploads.put_back(handle, held);
            Ok(reply)
        })
    }
}
