//! Turns many small reads into few requests.
//!
//! Blocks are divided into windows, of which most have one. A window is read by ranges until those
//! have cost about as much as the whole would, and then it is fetched and kept. When neighbouring
//! data blocks are both read whole, the next few are fetched ahead.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;

use bytes::Bytes;

use super::bucket::Bucket;
use super::disk_cache::DiskCache;
use crate::Result;
use crate::driver::{Key, Tier};

const MIB: u64 = 1 << 20;
const WINDOW_BYTES: u64 = 8 * MIB;
/// About what could have been received in the time that a request takes.
const REQUEST_COST: u64 = 2 * MIB;
const MEMORY_BYTES: u64 = 36 * MIB;
const MOST_WINDOWS: usize = 512;
const BLOCKS_AHEAD: u64 = 4;

pub struct Windows {
    bucket: Arc<Bucket>,
    pub disk: Option<DiskCache>,
    /// The most recently used comes first.
    recent: Mutex<VecDeque<Arc<Window>>>,
}

struct Window {
    key: Key,
    start: u64,
    /// The most that it can be, until a reply has told.
    len: AtomicU64,
    spent: AtomicU64,
    /// Whether it is being fetched whole, or has been.
    is_wanted: AtomicBool,
    has_looked_ahead: AtomicBool,
    /// `None` inside if the block is absent.
    bytes: OnceLock<Result<Option<Bytes>>>,
}

impl Windows {
    pub fn new(bucket: Arc<Bucket>, disk: Option<DiskCache>) -> Self {
        Self { bucket, disk, recent: Mutex::default() }
    }

    pub fn read(self: &Arc<Self>, key: &Key, range: Range<u64>) -> Result<Option<Bytes>> {
        let start = range.start - range.start % WINDOW_BYTES;
        let window = self.window(key, start);
        if range.end - start <= WINDOW_BYTES && self.is_worth_fetching(&window) {
            window.is_wanted.store(true, Relaxed);
            self.look_ahead(&window);
            let mut is_fresh = false;
            let fetched = window.bytes.get_or_init(|| {
                is_fresh = true;
                self.fetch(&window)
            });
            if let Ok(Some(bytes)) = fetched {
                let within = |offset: u64| bytes.len().min((offset - start) as usize);
                return Ok(Some(bytes.slice(within(range.start)..within(range.end))));
            }
            // A failure or an absence holds only for the read that met it.
            self.forget(key);
            if is_fresh {
                return fetched.clone();
            }
        }
        // Counted at once, since the reads of one block come together.
        window.spent.fetch_add(REQUEST_COST + (range.end - range.start), Relaxed);
        let Some(part) = self.bucket.get(&key.to_string(), range)? else { return Ok(None) };
        window.len.store(part.object_len.saturating_sub(start).min(WINDOW_BYTES), Relaxed);
        Ok(Some(part.bytes))
    }

    pub fn forget(&self, key: &Key) {
        self.recent().retain(|window| window.key != *key);
    }

    pub fn forget_all(&self) {
        self.recent().clear();
    }

    fn is_worth_fetching(&self, window: &Window) -> bool {
        window.is_wanted.load(Relaxed)
            || window.spent.load(Relaxed) >= window.len.load(Relaxed)
            || self.disk.as_ref().is_some_and(|disk| disk.has(&window.name()))
    }

    /// A file's blocks are numbered in order, with few gaps.
    fn look_ahead(self: &Arc<Self>, window: &Window) {
        let Key { tier, number, .. } = window.key;
        if tier != Tier::Data || window.has_looked_ahead.swap(true, Relaxed) {
            return;
        }
        let block = |number| Key { number, ..window.key.clone() };
        let previous = block(number.wrapping_sub(1));
        if !self.recent().iter().any(|it| it.key == previous && it.is_wanted.load(Relaxed)) {
            return;
        }
        for distance in 1..=BLOCKS_AHEAD {
            let ahead = self.window(&block(number.wrapping_add(distance)), 0);
            if !ahead.is_wanted.swap(true, Relaxed) {
                let windows = Arc::clone(self);
                // Without a thread, the window is fetched when it is read.
                let _ = thread::Builder::new().name("cairn-ahead".to_owned()).spawn(move || {
                    ahead.bytes.get_or_init(|| windows.fetch(&ahead));
                });
            }
        }
    }

    fn fetch(&self, window: &Window) -> Result<Option<Bytes>> {
        let (name, range) =
            (window.name(), window.start..window.start.saturating_add(WINDOW_BYTES));
        let kept = self.disk.as_ref().and_then(|disk| disk.load(&name));
        let kept_etag = kept.as_ref().and_then(|kept| kept.etag.clone());
        let part = self.bucket.get_unless_same(&window.key.to_string(), range, kept)?;
        window.len.store(part.as_ref().map_or(0, |part| part.bytes.len() as u64), Relaxed);
        if let Some((disk, part)) = self.disk.as_ref().zip(part.as_ref())
            && part.etag != kept_etag
        {
            disk.save(&name, part);
        }
        Ok(part.map(|part| part.bytes))
    }

    /// Finds or adds a window, and drops those that no longer fit.
    fn window(&self, key: &Key, start: u64) -> Arc<Window> {
        let mut recent = self.recent();
        let position = recent.iter().position(|it| it.key == *key && it.start == start);
        let known = position.and_then(|position| recent.remove(position));
        let window = known.unwrap_or_else(|| Arc::new(Window::new(key.clone(), start)));
        recent.push_front(Arc::clone(&window));

        let mut held = 0;
        recent.truncate(MOST_WINDOWS);
        recent.retain(|window| {
            let Some(Ok(Some(bytes))) = window.bytes.get() else { return true };
            held += bytes.len() as u64;
            held <= MEMORY_BYTES
        });
        window
    }

    fn recent(&self) -> MutexGuard<'_, VecDeque<Arc<Window>>> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Window {
    fn new(key: Key, start: u64) -> Self {
        Self {
            key,
            start,
            len: WINDOW_BYTES.into(),
            spent: 0.into(),
            is_wanted: false.into(),
            has_looked_ahead: false.into(),
            bytes: OnceLock::new(),
        }
    }

    fn name(&self) -> String {
        format!("{}-{:x}-{:x}", self.key.folder, self.key.number, self.start)
    }
}
