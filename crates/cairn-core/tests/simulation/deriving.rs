//! Work that commits a receipt: an entry that pins what another name held, and may outlive it.

use crate::client::{Scene, read_artifact};
use cairn_core::{
    ErrorKind, Findings, HashId, Kind, Label, Pin, Result, Role, Store, Workspace, Writer,
};
use fastrand::Rng;
use std::rc::Rc;

impl Scene {
    /// To the model, this is a put. That the pins stay whole is for `verify` to find.
    pub async fn derive(&self, store: &Store, name: &str, rng: &mut Rng) -> Result<()> {
        let mut workspace = store.workspace().await?;
        let result = self.derive_in(store, &mut workspace, name, rng).await;
        if result.is_err() {
            workspace.abandon().await;
        }
        result.or_else(|error| match error.kind() {
            ErrorKind::NotFound => Ok(()),
            ErrorKind::Corrupt | ErrorKind::Conflict if workspace.has_seen_removal() => Ok(()),
            _ => Err(error),
        })
    }

    async fn derive_in(
        &self,
        store: &Store,
        workspace: &mut Workspace,
        name: &str,
        rng: &mut Rng,
    ) -> Result<()> {
        let source = rng.choice(&self.names).unwrap();
        let input = store.find(source, None, Kind::File).await?.artifact;
        let content = read_artifact(store, input).await?.unwrap();
        let bytes: Vec<u8> = content.values().flatten().rev().copied().collect();
        let output = workspace.finish(Writer::new(HashId::Blake3), &bytes).await?;
        let pins = vec![Pin { role: Role::Input, artifact: input }];
        let entries = vec![(output, Label::named(name), pins)];

        let content = Rc::new([(Vec::new(), bytes)].into());
        let write = self.model.borrow_mut().begin_write(name, Some(content));
        let result = workspace.commit(Findings { entries, ..Findings::default() }).await;
        if result.is_ok() && workspace.has_seen_removal() {
            self.disk.borrow_mut().count("receipt committed beside a collector");
        }
        self.end_write(name, write, result)
    }
}
