//! The users' calls on snapshots. A snapshot holds, for each name, one thing that a read made while
//! it was being taken could have found, and holds that for good.

use crate::client::{Scene, read_content};
use crate::model::Content;
use cairn_core::{ErrorKind, Result, Store};
use fastrand::Rng;
use std::collections::BTreeMap;

pub struct Taken {
    pub name: String,
    allowed: BTreeMap<String, Vec<Option<Content>>>,
    pub may_be_deleted: bool,
}

impl Scene {
    pub async fn take_snapshot(&self, store: &Store, rng: &mut Rng) -> Result<()> {
        let began = self.model.borrow_mut().now();
        let name = store.create_snapshot(&rng.u64(..).to_string(), false, 0).await?.name;
        let model = self.model.borrow();
        let allowed = self.names.iter().map(|it| (it.clone(), model.allowed(it, began))).collect();
        self.snapshots.borrow_mut().push(Taken { name, allowed, may_be_deleted: false });
        Ok(())
    }

    fn pick_snapshot(&self, rng: &mut Rng) -> Option<(usize, String)> {
        rng.choice(self.snapshots.borrow().iter().map(|taken| taken.name.clone()).enumerate())
    }

    pub async fn read_snapshot(&self, store: &Store, name: &str, rng: &mut Rng) -> Result<()> {
        let Some((index, _)) = self.pick_snapshot(rng) else { return Ok(()) };
        self.read_at(store, index, name).await.map(drop)
    }

    /// `None` if the snapshot may have been deleted.
    pub async fn read_at(
        &self,
        store: &Store,
        index: usize,
        name: &str,
    ) -> Result<Option<Option<Content>>> {
        let view = store.at(&self.snapshots.borrow()[index].name);
        let read = read_content(&view, name).await;
        let taken = &mut self.snapshots.borrow_mut()[index];
        let found = match read {
            Ok(None) if taken.may_be_deleted => return Ok(None),
            Err(error) if error.kind() == ErrorKind::NotFound && taken.may_be_deleted => {
                return Ok(None);
            }
            other => other?,
        };
        let allowed = taken.allowed.get_mut(name).unwrap();
        assert!(allowed.contains(&found), "{name} is wrong in the snapshot {}", taken.name);
        *allowed = vec![found.clone()];
        self.disk.borrow_mut().count("read from a snapshot");
        Ok(Some(found))
    }

    pub async fn delete_snapshot(&self, store: &Store, rng: &mut Rng) -> Result<()> {
        let Some((index, name)) = self.pick_snapshot(rng) else { return Ok(()) };
        let was_tried =
            std::mem::replace(&mut self.snapshots.borrow_mut()[index].may_be_deleted, true);
        if was_tried { Ok(()) } else { store.delete_snapshot(&name).await.map(drop) }
    }

    /// To the model, a restore writes every name.
    pub async fn restore(&self, store: &Store, rng: &mut Rng) -> Result<()> {
        let Some((index, snapshot)) = self.pick_snapshot(rng) else { return Ok(()) };
        let mut contents = Vec::new();
        for name in &self.names {
            let Some(content) = self.read_at(store, index, name).await? else { return Ok(()) };
            contents.push((name, content));
        }
        let begin =
            |(name, content)| self.model.borrow_mut().begin_write(String::as_str(name), content);
        let writes: Vec<_> = contents.into_iter().map(begin).collect();
        let result = store.restore(&snapshot, 0).await.map(|restored| {
            if restored.changed > 0 {
                self.disk.borrow_mut().count("restore");
            }
        });
        for (name, write) in self.names.iter().zip(writes) {
            _ = self.end_write(name, write, result.clone());
        }
        let may_be_deleted = self.snapshots.borrow()[index].may_be_deleted;
        result.or_else(|it| {
            if it.kind() == ErrorKind::NotFound && may_be_deleted { Ok(()) } else { Err(it) }
        })
    }
}
