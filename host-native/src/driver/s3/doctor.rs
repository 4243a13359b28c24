//! Tries on a bucket each kind of request that a store needs.

use std::time::Instant;

use super::{Bucket, DiskCache, MARKER_TEXT, SCRATCH, check_create_only, holds_store};
use crate::driver::findings::{Findings, Verdict, probe_name};
use crate::{Error, ErrorKind, Result};

/// Returns whether the bucket can be read.
pub(crate) fn examine(place: &str, findings: &mut Findings) -> Result<bool> {
    let bucket = Bucket::new(place)?;
    let cache = DiskCache::from_environment(&bucket.identity())?;
    let start = Instant::now();
    let listed = holds_store(&bucket).map(|_| {
        format!("{} listed {bucket} in {} ms", bucket.server(), start.elapsed().as_millis())
    });
    if !findings.add("location", listed) {
        return Ok(false);
    }

    let probe = format!("{SCRATCH}{}", probe_name());
    let created = check_create_only(&bucket, &probe);
    if findings.add("create-only", created.map(|()| "a second put of one key is refused")) {
        findings.add("ranges", check_range(&bucket, &probe));
        findings.add("delete", check_delete(&bucket, &probe));
        findings.note(
            "sync",
            Verdict::Ok,
            "left to the server, which must store a put before it answers",
        );
    } else {
        let _ = bucket.delete(&probe);
    }
    examine_cache(cache.as_ref(), findings);
    Ok(true)
}

fn check_range(bucket: &Bucket, probe: &str) -> Result<&'static str> {
    if bucket.get(probe, 2..6)?.is_some_and(|part| part.bytes == MARKER_TEXT[2..6]) {
        return Ok("part of a new object can be read at once");
    }
    Err(inconsistent("a new object could not be read back"))
}

fn check_delete(bucket: &Bucket, probe: &str) -> Result<&'static str> {
    bucket.delete(probe)?;
    match bucket.get(probe, 0..1)? {
        None => Ok("a deleted object is gone at once"),
        Some(_) => Err(inconsistent("a deleted object could still be read")),
    }
}

fn inconsistent(what: &str) -> Error {
    let advice = "use a server with strong consistency, and no cache in front of it";
    Error::new(ErrorKind::Io, format!("{what}: {advice}"))
}

fn examine_cache(cache: Option<&DiskCache>, findings: &mut Findings) {
    let Some(cache) = cache else {
        return findings.note("cache", Verdict::Ok, "none on disk");
    };
    let folder = cache.folder.display();
    match cache.create_folder().and_then(|()| tempfile::tempfile_in(&cache.folder)) {
        Ok(_) => findings.note(
            "cache",
            Verdict::Ok,
            format!("up to {} MiB in {folder}", cache.limit >> 20),
        ),
        Err(cause) => {
            let message = format!("cannot write to {folder}: {cause}. Set CAIRN_CACHE_DIR");
            findings.note("cache", Verdict::Warning, message);
        }
    }
}
