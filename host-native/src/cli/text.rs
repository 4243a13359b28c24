//! Results as lines for people.

use cairn::{Damage, EmbeddingShape, Entry, Kind, RepairReport, Stats, Tenant, VerifyReport};
use indicatif::{HumanBytes, HumanCount};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// Enough of a ref to serve as an ID in a store of millions.
const SHORT_DIGITS: usize = 12;

pub fn row(entry: &Entry) -> String {
    let mut row = format!(
        "{}  {}  {:>11}  {:<16}  {}",
        short(&entry.reference),
        kind(entry.kind),
        HumanBytes(entry.size).to_string(),
        time(entry.modified, "%F %R"),
        entry.name.as_deref().unwrap_or("-"),
    );
    if let Some(filename) = &entry.filename {
        row += &format!("  ({filename})");
    }
    if !entry.tags.is_empty() {
        row += &format!("  [{}]", entry.tags.join(", "));
    }
    row
}

pub fn entry(entry: &Entry) -> Vec<String> {
    let mut lines = vec![field("ref", &entry.reference)];
    lines.extend(entry.name.iter().map(|name| field("name", name)));
    lines.extend(entry.filename.iter().map(|filename| field("filename", filename)));
    lines.push(field("kind", kind(entry.kind)));
    lines.push(field("size", &exact_size(entry.size)));
    lines.extend(entry.content_type.iter().map(|content_type| field("type", content_type)));
    if !entry.tags.is_empty() {
        lines.push(field("tags", &entry.tags.join(", ")));
    }
    lines.extend(entry.creator.iter().map(|creator| field("creator", creator)));
    lines.extend(entry.tenant.iter().map(|tenant| field("tenant", tenant)));
    lines.extend(entry.links.iter().map(|link| field("link", link)));
    lines.extend(entry.meta.iter().map(|(key, value)| field("meta", &format!("{key}={value}"))));
    if let Some(EmbeddingShape { model, dimensions }) = &entry.embedding {
        let length = count((*dimensions).into(), "dimension", "dimensions");
        lines.push(field("embedding", &format!("{model}, {length}")));
    }
    lines.push(field("created", &time(entry.created, "%F %T %Z")));
    lines.push(field("modified", &time(entry.modified, "%F %T %Z")));
    lines
}

pub fn stats(stats: &Stats) -> Vec<String> {
    let mut lines = vec![
        field("artifacts", &HumanCount(stats.artifacts).to_string()),
        field("size", &exact_size(stats.size)),
        field("stored", &exact_size(stats.stored)),
        field("blocks", &HumanCount(stats.blocks).to_string()),
        field("commits", &HumanCount(stats.commits).to_string()),
        field("snapshots", &HumanCount(stats.snapshots).to_string()),
        field("format", &stats.format.to_string()),
    ];
    lines.extend(stats.tenants.iter().map(|it| field("tenant", &tenant(it))));
    lines
}

pub fn tenant(tenant: &Tenant) -> String {
    let artifacts = count(tenant.artifacts, "artifact", "artifacts");
    let limit = match tenant.limit {
        Some(limit) => format!(" of {}", HumanBytes(limit)),
        None => ", no quota".to_owned(),
    };
    format!("{}: {artifacts}, {}{limit}", tenant.name, HumanBytes(tenant.size))
}

pub fn removal(removed: u64) -> Vec<String> {
    vec![format!("Removed {}.", count(removed, "entry", "entries"))]
}

pub fn verification(found: &VerifyReport) -> Vec<String> {
    let verdict = match found.damaged.len() {
        0 => "no damage".to_owned(),
        faults => count(faults as u64, "fault", "faults"),
    };
    let artifacts = count(found.artifacts, "artifact", "artifacts");
    let summary = format!("Checked {artifacts}, {}: {verdict}.", HumanBytes(found.size));
    found.damaged.iter().map(damage).chain([summary]).collect()
}

pub fn repair(repair: &RepairReport) -> Vec<String> {
    if repair.repaired.is_empty() && repair.damaged.is_empty() {
        return vec!["Nothing needed repair.".to_owned()];
    }
    let repaired = repair.repaired.iter().map(|sentence| format!("repaired: {sentence}"));
    repaired.chain(repair.damaged.iter().map(damage)).collect()
}

pub fn damage(damage: &Damage) -> String {
    let artifact = damage.name.as_deref().or(damage.reference.as_deref());
    let parts = [Some("damaged"), artifact, damage.path.as_deref(), Some(&damage.message)];
    parts.into_iter().flatten().collect::<Vec<_>>().join(": ")
}

pub fn field(name: &str, value: &str) -> String {
    format!("{name:<10} {value}")
}

fn kind(kind: Kind) -> &'static str {
    match kind {
        Kind::File => "file",
        Kind::Tree => "tree",
    }
}

pub fn short(reference: &str) -> &str {
    let digits_start = reference.find(':').map_or(0, |colon| colon + 1);
    reference.get(..digits_start + SHORT_DIGITS).unwrap_or(reference)
}

pub fn exact_size(bytes: u64) -> String {
    let exact = count(bytes, "byte", "bytes");
    if bytes < 1024 { exact } else { format!("{} ({exact})", HumanBytes(bytes)) }
}

pub fn count(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", HumanCount(number), if number == 1 { one } else { many })
}

/// In the local time zone. A time beyond the calendar is shown as its number.
pub fn time(milliseconds: u64, format: &str) -> String {
    // A bundle keeps no times.
    if milliseconds == 0 {
        return "-".to_owned();
    }
    match i64::try_from(milliseconds).map(Timestamp::from_millisecond) {
        Ok(Ok(time)) => time.to_zoned(TimeZone::system()).strftime(format).to_string(),
        _ => milliseconds.to_string(),
    }
}
