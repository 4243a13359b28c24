//! Envelopes in a map.

use super::{Alias, ArtifactStore, Entry, Label, check_quota};
use crate::{ContentHash, DEFAULT_LIMIT, Error, Fingerprint, Key, Result, Source};
use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::time::SystemTime;

pub struct Memory {
    /// The longest payload that is put or read.
    pub limit: u64,
    key: Key,
    envelopes: BTreeMap<ContentHash, (Entry, Vec<u8>)>,
    aliases: BTreeMap<Alias, ContentHash>,
    quotas: BTreeMap<String, u64>,
}

impl Memory {
    pub fn new(key: Key) -> Self {
        let (envelopes, aliases, quotas) = Default::default();
        Self { limit: DEFAULT_LIMIT, key, envelopes, aliases, quotas }
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.envelopes.values().map(|(entry, _)| entry)
    }
}

impl ArtifactStore for Memory {
    fn fingerprint(&self) -> Fingerprint {
        self.key.fingerprint()
    }

    fn put_from(&mut self, payload: &mut dyn Source, label: &Label) -> Result<ContentHash> {
        let mut envelope = Vec::new();
        let hash = crate::seal_to(payload, &mut envelope, &self.key, self.limit)?;
        let size = envelope.len() as u64;
        let label = label.over(self.envelopes.get(&hash).map(|(entry, _)| entry.label.clone()));
        if let Some((tenant, &limit)) =
            label.tenant.as_ref().and_then(|tenant| self.quotas.get_key_value(tenant))
        {
            let held = self.entries().filter(|entry| entry.label.tenant == label.tenant);
            check_quota(tenant, limit, held.map(|it| (it.hash, it.size)).collect(), (hash, size))?;
        }
        self.aliases.extend(label.alias.map(|alias| (alias, hash)));
        let entry = Entry { hash, size, modified: SystemTime::now(), label };
        self.envelopes.insert(hash, (entry, envelope));
        Ok(hash)
    }

    fn get_to(&mut self, hash: ContentHash, sink: &mut (dyn Write + Send)) -> Result<u64> {
        let (_, envelope) = self.envelopes.get(&hash).ok_or(Error::NotFound(hash))?;
        crate::unseal_to(&mut Cursor::new(envelope), sink, &self.key, self.limit, Some(hash))
    }

    fn list(&mut self) -> Result<Vec<Entry>> {
        Ok(self.entries().cloned().collect())
    }

    fn find(&mut self, alias: Alias) -> Result<Option<ContentHash>> {
        Ok(self.aliases.get(&alias).copied().filter(|hash| self.envelopes.contains_key(hash)))
    }

    fn remove(&mut self, hash: ContentHash) -> Result<bool> {
        Ok(self.envelopes.remove(&hash).is_some())
    }

    fn set_quota(&mut self, tenant: &str, limit: Option<u64>) -> Result<()> {
        self.quotas.remove(tenant);
        self.quotas.extend(limit.map(|limit| (tenant.to_owned(), limit)));
        Ok(())
    }

    fn reclaim(&mut self) -> Result<()> {
        self.aliases.retain(|_, hash| self.envelopes.contains_key(hash));
        Ok(())
    }
}
