//! Making artifacts out of stored ones, and naming them all in one commit.

use super::Store;
use super::naming::Attempt;
use crate::cas::tree::Listing;
use crate::cas::{ArtifactWriter, Packer, is_indexed, rescue};
use crate::catalog::{Put, hold_on, resolve_artifact};
use crate::log::{Purpose, State, Transaction};
use crate::table::TableView;
use crate::{Artifact, Digest, Entry, HashId, Kind, Label, Memo, Pin, Result, Snapshot, Terms};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

/// About what a pin or a memo adds to a commit.
const ROW_BYTES: usize = 192;

/// The state of the store that some work sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scope {
    /// A snapshot's id, or the one that a snapshot of the present would have without a name.
    pub id: Digest,
    pub position: u64,
    pub is_snapshot: bool,
}

/// It takes no lease until it has a block to write, so small work that fails leaves no trace. In
/// return a collector may take what it relies on: see [`Self::has_seen_removal`].
pub struct Workspace {
    store: Store,
    /// The log position before the first look at the index.
    began: u64,
    packer: Packer,
}

/// An artifact that is being written. Any number may be under way in one workspace.
pub struct Writer(ArtifactWriter);

impl Writer {
    pub fn new(hash: HashId) -> Self {
        Self(ArtifactWriter::new(hash))
    }
}

/// What a workspace commits, whole or not at all.
#[derive(Default)]
pub struct Findings {
    pub entries: Vec<(Artifact, Label, Vec<Pin>)>,
    pub memos: Vec<Memo>,
    /// A snapshot that the entries with pins hold.
    pub snapshot: Option<Digest>,
    pub now: u64,
}

impl Store {
    /// What the ids mean in one state of the store: the snapshot `at`, or else the present.
    pub async fn find_together(
        &self,
        ids: &[String],
        at: Option<&str>,
    ) -> Result<(Scope, Vec<Artifact>)> {
        let find = async |state: &State| {
            let table = self.context.ledger.table(state);
            let (id, position) = match at {
                Some(at) => Snapshot::resolve(table, at).await.map(|it| (it.id, it.position))?,
                None => {
                    (Snapshot::identify(state.root.store_id, &state.summary, ""), table.position)
                }
            };
            let (past, mut found) = (table.at(position).await?, Vec::new());
            for id in ids {
                found.push(resolve_artifact(past.view(), id, Kind::File).await?);
            }
            Ok((Scope { id, position, is_snapshot: at.is_some() }, found))
        };
        self.context.ledger.refresh().await?;
        self.context.ledger.read(find).await
    }

    /// Find the artifacts to work on only after this.
    pub async fn workspace(&self) -> Result<Workspace> {
        self.context.ledger.refresh().await?;
        let packer = Packer::new(self.context.clone(), Purpose::Upload);
        Ok(Workspace { store: self.clone(), began: self.context.ledger.state().position(), packer })
    }

    /// The children of a tree that this handle has found.
    pub async fn listing(&self, tree: &Artifact) -> Result<Listing> {
        Listing::read(&self.context, tree).await
    }
}

impl Workspace {
    pub fn is_writable(&self) -> bool {
        self.store.check_writable().is_ok()
    }

    /// If so, damage or a conflict may only mean that the work has to be done again.
    pub fn has_seen_removal(&self) -> bool {
        self.store.context.ledger.state().summary.last_removal > self.began
    }

    pub async fn write(&mut self, writer: &mut Writer, bytes: &[u8]) -> Result<()> {
        self.store.check_writable()?;
        writer.0.write(bytes, &mut self.packer).await
    }

    pub async fn finish(&mut self, mut writer: Writer, last: &[u8]) -> Result<Artifact> {
        self.store.check_writable()?;
        writer.0.finish(last, &mut self.packer).await
    }

    /// Makes what has been finished readable. No entry leads to it yet.
    pub async fn flush(&mut self) -> Result<()> {
        self.packer.commit_in_blocks().await
    }

    /// What this work gave before. The artifacts may have been collected since.
    pub async fn recall(&self, work: &Digest) -> Result<Option<Vec<Artifact>>> {
        self.store.context.ledger.look(async |table: TableView| Memo::read(table, work).await).await
    }

    /// Whether the index has every object of the artifact.
    pub async fn has_whole(&self, artifact: Artifact) -> Result<bool> {
        is_indexed(&self.store.context, artifact).await
    }

    /// Whether putting the artifact under this name, or under none, would add nothing.
    pub async fn has_entry(&self, artifact: Artifact, name: Option<&str>) -> Result<bool> {
        let key = Entry::key_of(&artifact, name);
        let entry =
            self.store.context.ledger.look(async |table| Entry::read(table, &key).await).await?;
        Ok(entry.is_some_and(|entry| entry.artifact == artifact))
    }

    /// Once this succeeds, the entries and all that they pin survive a crash.
    pub async fn commit(&mut self, findings: Findings) -> Result<()> {
        self.store.check_writable()?;
        let Findings { entries, memos, snapshot, now } = findings;
        let mut puts = Vec::new();
        for (artifact, mut label, pins) in entries {
            label.links.extend(snapshot.filter(|_| !pins.is_empty()).as_ref().map(hold_on));
            label.check()?;
            puts.push(Put { artifact, label, terms: Terms { pins, ..Terms::default() }, now });
        }
        let change = Rc::new(Naming { puts, memos, snapshot, now });
        let mut since = self.began;
        while !self.try_to_name(change.clone(), since).await? {
            self.packer.lease.open().await?;
            since = self.store.context.ledger.state().position();
            for put in &change.puts {
                let pinned = put.terms.pins.iter().map(|pin| pin.artifact);
                for artifact in pinned.chain([put.artifact]) {
                    Box::pin(rescue(&self.store.context, &mut self.packer, artifact)).await?;
                }
            }
        }
        Ok(())
    }

    /// Deletes the blocks that no commit has listed. Work that does not commit must end with this.
    pub async fn abandon(&mut self) {
        self.packer.abandon().await;
    }

    /// Commits the objects, and the rest too unless objects have left the index meanwhile.
    async fn try_to_name(&mut self, naming: Rc<Naming>, since: u64) -> Result<bool> {
        let puts = naming.puts.iter().map(|put| put.bytes() + put.terms.pins.len() * ROW_BYTES);
        let bytes = puts.sum::<usize>() + naming.memos.len() * ROW_BYTES;
        let attempt = Attempt { since, now: naming.now, bytes };
        attempt
            .commit(&mut self.packer, async move |transaction| naming.apply(transaction).await)
            .await
    }
}

struct Naming {
    puts: Vec<Put>,
    memos: Vec<Memo>,
    snapshot: Option<Digest>,
    now: u64,
}

impl Naming {
    async fn apply(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        if let Some(id) = self.snapshot {
            Snapshot::resolve(transaction.table(), &hex::encode(id)).await?;
        }
        for put in &self.puts {
            put.apply(transaction).await?;
        }
        self.memos.iter().for_each(|memo| memo.write(transaction));
        Ok(())
    }
}
