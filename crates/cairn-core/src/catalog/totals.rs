//! Sums over entries, kept in rows so that they cost no scan, and the limits set on them.

use super::label::{MAX_WORD, check_text};
use super::{Entry, keys, malformed};
use crate::collections::sort_by_bytes;
use crate::error::error;
use crate::log::Transaction;
use crate::table::TableView;
use crate::wire::{Input, Output};
use crate::{Reason, Result};
use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub entries: u64,
    /// In bytes. For a model, in values.
    pub size: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tenant {
    pub name: String,
    pub artifacts: u64,
    /// The sum of their sizes, however much they share.
    pub size: u64,
    pub limit: Option<u64>,
}

impl Entry {
    /// The key of each sum that it counts in, and with what size.
    pub(super) fn shares(&self) -> impl Iterator<Item = (Vec<u8>, u64)> {
        let tenant = self.label.tenant.iter().map(|name| keys::named(keys::TENANT_TOTALS, name));
        let model = (self.embedding.iter())
            .map(|it| (keys::named(keys::MODEL_TOTALS, &it.model), it.dimensions.into()));
        let sums = [alloc::vec![keys::TOTALS]].into_iter().chain(tenant);
        sums.map(|key| (key, self.artifact.size)).chain(model)
    }
}

impl Totals {
    pub async fn of_store(table: TableView<'_>) -> Result<Self> {
        Self::read(table, &[keys::TOTALS]).await
    }

    pub(super) async fn read(table: TableView<'_>, key: &[u8]) -> Result<Self> {
        table.get(key).await?.map_or(Ok(Self::default()), |value| Self::decode(&value))
    }

    /// Those of one kind, by key.
    pub(super) async fn list(table: TableView<'_>, kind: u8) -> Result<Vec<(Vec<u8>, Self)>> {
        let rows = table.scan(&[kind], None, usize::MAX).await?;
        rows.into_iter().map(|(key, value)| Ok((key, Self::decode(&value)?))).collect()
    }

    fn decode(value: &[u8]) -> Result<Self> {
        let mut input = Input::new(value);
        let (entries, size) = input.varint().zip(input.varint()).ok_or_else(malformed)?;
        Ok(Self { entries, size })
    }

    pub(super) fn with(self, size: u64) -> Self {
        Self { entries: self.entries + 1, size: self.size.saturating_add(size) }
    }

    pub(super) fn without(self, size: u64) -> Self {
        Self { entries: self.entries.saturating_sub(1), size: self.size.saturating_sub(size) }
    }

    /// For a model, the length of its vectors, if it has any.
    pub(super) fn dimensions(self) -> Option<u64> {
        self.size.checked_div(self.entries)
    }

    pub(super) fn write(self, transaction: &mut Transaction<'_>, key: Vec<u8>) {
        let mut value = Vec::new();
        value.put_varint(self.entries);
        value.put_varint(self.size);
        transaction.write(key, (self.entries > 0).then_some(value));
    }
}

pub(crate) fn set_quota(
    transaction: &mut Transaction,
    tenant: &str,
    limit: Option<u64>,
) -> Result<()> {
    check_text("a tenant", tenant, MAX_WORD)?;
    let mut value = Vec::new();
    value.put_varint(limit.unwrap_or(0));
    transaction.write(keys::named(keys::QUOTA, tenant), limit.map(|_| value));
    Ok(())
}

/// Judges an entry of `size` that `table` does not show yet, and that takes the place of `replaced`
/// of the tenant's bytes. A tenant that is over its limit may still make changes that cost nothing.
pub(super) async fn check_quota(
    table: TableView<'_>,
    tenant: &str,
    size: u64,
    replaced: u64,
) -> Result<()> {
    let Some(limit) = table.get(&keys::named(keys::QUOTA, tenant)).await? else { return Ok(()) };
    let limit = Input::new(&limit).varint().ok_or_else(malformed)?;
    let used = Totals::read(table, &keys::named(keys::TENANT_TOTALS, tenant)).await?.size;
    let more = size.saturating_sub(replaced.min(used));
    if more > 0 && used.saturating_add(more) > limit {
        let error = error!(
            NoSpace,
            "tenant {tenant:?} uses {used} of its {limit} bytes, and has no room for {more} more"
        );
        return Err(error.because(Reason::Quota));
    }
    Ok(())
}

/// Those that have an entry or a limit, in order of name.
pub(crate) async fn tenants(table: TableView<'_>) -> Result<Vec<Tenant>> {
    let mut tenants = Vec::new();
    for kind in [keys::TENANT_TOTALS, keys::QUOTA] {
        for (key, value) in table.scan(&[kind], None, usize::MAX).await? {
            let name = keys::parse_named(&key).ok_or_else(malformed)?.into();
            let mut tenant = Tenant { name, ..Tenant::default() };
            if kind == keys::QUOTA {
                tenant.limit = Input::new(&value).varint();
            } else {
                Totals { entries: tenant.artifacts, size: tenant.size } = Totals::decode(&value)?;
            }
            tenants.push(tenant);
        }
    }
    sort_by_bytes(&mut tenants, |tenant| tenant.name.as_bytes());
    tenants.dedup_by(|quota, totals| {
        let is_same = quota.name == totals.name;
        if is_same {
            totals.limit = quota.limit;
        }
        is_same
    });
    Ok(tenants)
}
