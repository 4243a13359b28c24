//! Finds many keys at once. Each search runs until it needs a page that is not at hand; then the
//! pages that all of them need are read together, each once.

use super::filter::Probe;
use super::segment::{PAGE_LEN, RECORD_LEN, RECORDS_PER_PAGE};
use super::{Index, Segment};
use crate::asl::{Location, ObjectKey};
use crate::cache::{Cache, PageId};
use crate::collections::{HashMap, LiteMap};
use crate::{BlockIo, Result};
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cmp::Ordering;
use core::ops::Range;
use futures_util::future::try_join_all;

/// Bounds the pages that a lookup holds outside the cache.
const SEARCHES_AT_ONCE: usize = 32;
/// About as many loads as a processor can wait for together.
const PROBES_AT_ONCE: usize = 16;

pub(crate) struct IndexReader {
    io: Rc<dyn BlockIo>,
    /// Apart from the records, which would otherwise push them out.
    filters: Cache<Rc<[u8]>>,
    records: Cache<Rc<[u8]>>,
    /// What the records always get. They may borrow three times as much that filters do not use.
    record_bytes: usize,
}

/// The pages of one lookup. It keeps those it has read, since a small cache may not.
struct Pages<'a> {
    reader: &'a IndexReader,
    held: HashMap<PageId, Rc<[u8]>>,
    wanted: LiteMap<PageId, &'a Segment>,
}

struct Search {
    key: ObjectKey,
    probe: Probe,
    /// How many segments on the key's path are known not to hold it.
    passed: usize,
    /// Set while the next segment's filter has said "maybe".
    bracket: Option<Bracket>,
    /// `Some(None)` is a tombstone, or the end of the path.
    answer: Option<Option<Location>>,
}

/// The record pages that may still hold a key, and the one to try.
struct Bracket {
    pages: Range<u32>,
    guess: u32,
    tries: u32,
}

impl IndexReader {
    pub fn new(io: Rc<dyn BlockIo>, cache_bytes: usize) -> Self {
        let record_bytes = cache_bytes / 16;
        Self {
            io,
            filters: Cache::new(cache_bytes - record_bytes),
            records: Cache::new(record_bytes),
            record_bytes,
        }
    }

    pub async fn locate(&self, index: &Index, keys: &[ObjectKey]) -> Result<Vec<Option<Location>>> {
        let mut locations = Vec::with_capacity(keys.len());
        for keys in keys.chunks(SEARCHES_AT_ONCE) {
            let mut searches: Vec<_> = keys.iter().map(Search::new).collect();
            let mut pages =
                Pages { reader: self, held: HashMap::default(), wanted: LiteMap::new() };
            loop {
                for search in searches.iter_mut().filter(|search| search.answer.is_none()) {
                    search.advance(index, &mut pages)?;
                }
                if pages.wanted.is_empty() {
                    break;
                }
                pages.fetch().await?;
            }
            locations.extend(searches.iter().map(|search| search.answer.flatten()));
        }
        Ok(locations)
    }

    fn cache(&self, segment: &Segment, number: u32) -> &Cache<Rc<[u8]>> {
        if number <= segment.filter_pages { &self.filters } else { &self.records }
    }
}

impl<'a> Pages<'a> {
    /// Looks at a page, or notes that it is wanted.
    fn with<T>(
        &mut self,
        segment: &'a Segment,
        number: u32,
        look: impl Fn(&[u8]) -> T,
    ) -> Option<T> {
        let id = (segment.id, number);
        let seen = self.reader.cache(segment, number).with(id, |page| look(page));
        let seen = seen.or_else(|| self.held.get(&id).map(|page| look(page)));
        if seen.is_none() {
            self.wanted.insert(id, segment);
        }
        seen
    }

    async fn fetch(&mut self) -> Result<()> {
        let wanted = core::mem::take(&mut self.wanted);
        let io = &*self.reader.io;
        let reads =
            wanted.iter().map(|(&(_, number), segment)| segment.read_pages(io, number..number + 1));
        for (page, (&id, segment)) in try_join_all(reads).await?.into_iter().zip(&wanted) {
            let page: Rc<[u8]> = page.into();
            self.reader.cache(segment, id.1).insert(id, page.clone(), PAGE_LEN);
            self.held.insert(id, page);
        }
        let IndexReader { filters, records, record_bytes, .. } = self.reader;
        records.set_budget(record_bytes + filters.room().min(3 * record_bytes));
        Ok(())
    }
}

impl Search {
    fn new(key: &ObjectKey) -> Self {
        Self { key: *key, probe: Probe::new(key), passed: 0, bracket: None, answer: None }
    }

    /// Passes the next segments for as long as their cached filters say no, and gives whether that
    /// ended the path. A large store's filters are not in the processor's cache, so they are all
    /// found first and then probed in a loop so short that the waits for memory overlap.
    fn skim(&mut self, index: &Index, filters: &Cache<Rc<[u8]>>) -> bool {
        let (filters, mut path) = (filters.view(), index.path(&self.key).skip(self.passed));
        loop {
            let (mut pages, mut count) = ([&[][..]; PROBES_AT_ONCE], 0);
            for segment in path.by_ref().take(PROBES_AT_ONCE) {
                let page = filters.get((segment.id, segment.filter_page(&self.key).0));
                (pages[count], count) = (page.map_or(&[][..], |page| page), count + 1);
            }
            let says_no = |page: &&&[u8]| !page.is_empty() && !self.probe.may_be_in(page);
            let passed = pages.iter().take_while(says_no).count();
            self.passed += passed;
            if passed < PROBES_AT_ONCE {
                return passed == count;
            }
        }
    }

    /// Goes on until there is an answer or a page is wanted.
    fn advance<'a>(&mut self, index: &'a Index, pages: &mut Pages<'a>) -> Result<()> {
        if self.bracket.is_none() && self.skim(index, &pages.reader.filters) {
            self.answer = Some(None);
            return Ok(());
        }
        let mut path = index.path(&self.key).skip(self.passed);
        while let Some(segment) = path.next() {
            if self.bracket.is_none() {
                let (number, fraction) = segment.filter_page(&self.key);
                let ask = |page: &[u8]| self.probe.may_be_in(page).then(|| segment.span(page));
                let Some(span) = pages.with(segment, number, ask) else {
                    // The filters further down are likely to be cold too.
                    for older in path {
                        pages.with(older, older.filter_page(&self.key).0, |_| ());
                    }
                    return Ok(());
                };
                self.bracket = span.and_then(|span| Bracket::new(segment, span, fraction));
            }
            while let Some(bracket) = &self.bracket {
                let number = bracket.guess;
                let find = |page: &[u8]| find(segment.slots(number, page), &self.key);
                match pages.with(segment, number, find) {
                    None => return Ok(()),
                    Some(Err(side)) => self.bracket = bracket.narrow(side),
                    Some(Ok(slot)) => {
                        self.answer = Some(segment.record(&slot)?.location);
                        return Ok(());
                    }
                }
            }
            self.passed += 1;
        }
        self.answer = Some(None);
        Ok(())
    }
}

impl Bracket {
    /// Digests are uniform, so the first guess is by interpolation.
    fn new(segment: &Segment, span: Range<u32>, fraction: u32) -> Option<Self> {
        let page_of = |record: u32| segment.record_pages().start + record / RECORDS_PER_PAGE;
        let ahead = (span.len() as u64 * u64::from(fraction)) >> 32;
        (!span.is_empty()).then(|| Self {
            pages: page_of(span.start)..page_of(span.end - 1) + 1,
            guess: page_of(span.start + ahead as u32),
            tries: 0,
        })
    }

    /// Tries the neighbours, and then bisects in case the keys were chosen to be uneven.
    fn narrow(&self, side: Ordering) -> Option<Self> {
        let (pages, neighbour) = match side {
            Ordering::Less => (self.pages.start..self.guess, self.guess - 1),
            Ordering::Greater => (self.guess + 1..self.pages.end, self.guess + 1),
            Ordering::Equal => return None,
        };
        let guess = if self.tries < 2 { neighbour } else { pages.start.midpoint(pages.end) };
        (!pages.is_empty()).then_some(Self { pages, guess, tries: self.tries + 1 })
    }
}

/// The slot with `key`, or where the key would be: before this page, on it, or after it.
fn find(
    slots: &[[u8; RECORD_LEN]],
    key: &ObjectKey,
) -> core::result::Result<[u8; RECORD_LEN], Ordering> {
    let found = slots.binary_search_by(|slot| {
        (&slot[..32], u16::from_le_bytes([slot[32], slot[33]])).cmp(&(&key.digest, key.space))
    });
    match found {
        Ok(index) => Ok(slots[index]),
        Err(0) => Err(Ordering::Less),
        Err(index) if index == slots.len() => Err(Ordering::Greater),
        Err(_) => Err(Ordering::Equal),
    }
}
