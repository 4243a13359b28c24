//! Cairn's side. Records go through the log and checkpoints, as those of a long upload do.

use crate::files::Files;
use crate::{key, seconds};
use cairn_core::Config;
use cairn_core::asl::encoding::Encoding;
use cairn_core::asl::{Location, ObjectKey, Record};
use cairn_core::context::Context;
use cairn_core::log::{Ledger, Request};
use futures_executor::block_on;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

const LOOKUPS: u64 = 200_000;

fn location(number: u64) -> Location {
    let offset = (number % 4096) as u32 * 1024;
    Location {
        block: 1 + number / 4096,
        offset,
        stored_len: 1024,
        plain_len: 1024,
        encoding: Encoding::Raw,
    }
}

pub fn fill(path: &Path, count: u64) {
    let config = Config::default();
    let batch = config.upload_records;
    let ledger = Ledger::new(Rc::new(Files::new(path)), config, 1);
    block_on(async {
        ledger.create([0; 16]).await.unwrap();
        ledger.refresh().await.unwrap();
        for first in (0..count).step_by(batch) {
            let record = |number| Record {
                key: ObjectKey::chunk(key(number)),
                location: Some(location(number)),
            };
            let records = (first..count.min(first + batch as u64)).map(record).collect();
            ledger.commit(Request::of_records(records)).await.unwrap();
        }
    });
}

/// The mean for one lookup.
pub struct Cost {
    pub seconds: f64,
    pub reads: f64,
}

/// A new handle, which looks up one key at a time.
pub struct Reader {
    context: Context,
    files: Rc<Files>,
    count: u64,
}

impl Reader {
    /// Makes a round of misses, which caches the filters.
    pub fn open(path: &Path, count: u64, cache_bytes: Option<usize>) -> Self {
        let mut config = Config::default();
        config.cache_bytes = cache_bytes.unwrap_or(config.cache_bytes);
        let files = Rc::new(Files::new(path));
        let context = Context::new(Ledger::new(files.clone(), config, 2));
        let reader = Self { context, files, count };
        block_on(reader.context.ledger.refresh()).unwrap();
        reader.misses();
        reader
    }

    pub fn hits(&self) -> Cost {
        self.cost(0..self.count)
    }

    pub fn misses(&self) -> Cost {
        self.cost(self.count..u64::MAX)
    }

    fn cost(&self, numbers: Range<u64>) -> Cost {
        let reads_before = self.files.reads.get();
        let took = seconds(|| {
            for number in (0..LOOKUPS).map(|_| fastrand::u64(numbers.clone())) {
                let found =
                    block_on(self.context.locate(&[ObjectKey::chunk(key(number))])).unwrap();
                assert_eq!(found, [(number < self.count).then(|| location(number))]);
            }
        });
        let reads = (self.files.reads.get() - reads_before) as f64;
        Cost { seconds: took / LOOKUPS as f64, reads: reads / LOOKUPS as f64 }
    }
}
