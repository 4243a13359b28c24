//! The entries whose vectors have the highest cosine with a given one. The answer is exact.

use super::sieve::Sieve;
use super::vector::{Values, wrong_dimension};
use super::{Entry, Totals, Vector, keys, malformed};
use crate::collections::HashSet;
use crate::error::error;
use crate::table::{Span, TableView};
use crate::task::Turns;
use crate::{Result, yield_now};
use alloc::collections::BinaryHeap;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::Cell;
use core::cmp::Reverse;

const BOUNDS_PER_TURN: usize = 1 << 14;
const READS_PER_TURN: usize = 256;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Similar {
    pub entry: Entry,
    /// The cosine, from -1 to 1. With a vector of zeros it is 0.
    pub similarity: f32,
}

pub(crate) struct Search<'a> {
    /// If there is none, the one whose vectors have this length.
    pub model: Option<&'a str>,
    pub vector: &'a Vector,
    pub limit: usize,
    pub except: Option<&'a Entry>,
}

/// Keeps the sieve of the model searched last.
#[derive(Default)]
pub(crate) struct Searcher {
    turns: Turns,
    kept: Cell<Option<Sifted>>,
}

/// A sieve has a row for every vector up to `end`. Those since replaced or deleted do no harm,
/// because a search reads each candidate from the table.
struct Sifted {
    prefix: Vec<u8>,
    dimensions: usize,
    position: u64,
    sieve: Sieve,
    /// If there was no room for all, the last key that is covered.
    end: Option<Vec<u8>>,
}

/// A cosine that sorts as an integer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score(i32);

impl Score {
    fn flip(bits: i32) -> i32 {
        if bits < 0 { bits ^ i32::MAX } else { bits }
    }

    fn new(cosine: f32) -> Self {
        Self(Self::flip(cosine.to_bits() as i32))
    }

    fn cosine(self) -> f32 {
        f32::from_bits(Self::flip(self.0) as u32)
    }
}

/// The best so far, with ties in order of key.
struct Ranking<'a> {
    unit: &'a [f64],
    limit: usize,
    except: Option<Vec<u8>>,
    best: BinaryHeap<(Reverse<Score>, Vec<u8>)>,
}

impl Ranking<'_> {
    fn could_take(&self, score: Score) -> bool {
        self.best.len() < self.limit || self.best.peek().is_some_and(|(worst, _)| score >= worst.0)
    }

    fn offer(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let Some(vector) = parse(value, self.unit.len())? else { return Ok(()) };
        let score = Score::new(vector.cosine(self.unit));
        if self.could_take(score) && self.except.as_deref() != Some(key) {
            self.best.push((Reverse(score), key.to_vec()));
            if self.best.len() > self.limit {
                self.best.pop();
            }
        }
        Ok(())
    }
}

/// `None` for a tombstone, and for a vector of another length, as a restore may leave for a while.
fn parse(value: Option<&[u8]>, dimensions: usize) -> Result<Option<Values<'_>>> {
    let vector = value.map(|value| Values::parse(value).ok_or_else(malformed)).transpose()?;
    Ok(vector.filter(|vector| vector.dimensions == dimensions))
}

impl Searcher {
    pub async fn search(
        &self,
        table: TableView<'_>,
        search: &Search<'_>,
        budget: usize,
    ) -> Result<Vec<Similar>> {
        let values = search.vector.values();
        let Some((model, count)) = choose_model(table, search.model, values.dimensions).await?
        else {
            return Ok(Vec::new());
        };
        let (mut unit, scale) = (alloc::vec![0.0; values.dimensions], values.unit_scale());
        values.for_each(|index, value| unit[index] = f64::from(value) * scale);
        let except = search.except.and_then(Entry::vector_key);
        let mut ranking =
            Ranking { unit: &unit, limit: search.limit, except, best: BinaryHeap::new() };

        let _turn = self.turns.take().await;
        let prefix = keys::by_word(keys::VECTOR, &model, &[]);
        let mut kept = self.kept.take().filter(|kept| {
            (&kept.prefix, kept.dimensions) == (&prefix, unit.len())
                && kept.position <= table.position
                && table.remembered(kept.position) > 0
        });
        if let Some(sifted) = &mut kept
            && !sifted.extend(table).await?
        {
            kept = None;
        }
        let sifted = match kept {
            Some(sifted) => sifted,
            None => {
                let (dimensions, sieve) = (unit.len(), Sieve::new(unit.len(), count, budget));
                let mut sifted = Sifted { prefix, dimensions, position: 0, sieve, end: None };
                sifted.extend(table).await?;
                sifted
            }
        };
        let ranked = sifted.rank(table, &mut ranking).await;
        self.kept.set(Some(sifted));
        ranked?;

        let mut matches = Vec::new();
        for (Reverse(score), key) in ranking.best.into_sorted_vec() {
            let entry = Entry::read(table, keys::after_word(&key)).await?;
            matches.extend(entry.map(|entry| Similar { entry, similarity: score.cosine() }));
        }
        Ok(matches)
    }
}

impl Sifted {
    /// Adds the vectors written since its position, and says whether there was room for them.
    async fn extend(&mut self, table: TableView<'_>) -> Result<bool> {
        let since = core::mem::replace(&mut self.position, table.position);
        let mut rows = table.rows(Span { prefix: &self.prefix, after: None, since }).await?;
        while let Some(row) = rows.next().await?
            && self.end.as_deref().is_none_or(|end| row.key <= end)
        {
            if let Some(vector) = parse(row.value, self.dimensions)?
                && !self.sieve.add(&row.key[self.prefix.len()..], vector)
            {
                let last = self.sieve.len().checked_sub(1).map(|last| self.sieve.key(last));
                self.end = Some([&self.prefix, last.unwrap_or_default()].concat());
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn rank(&self, table: TableView<'_>, ranking: &mut Ranking<'_>) -> Result<()> {
        if let Some(end) = &self.end {
            let mut rows =
                table.rows(Span { prefix: &self.prefix, after: Some(end), since: 0 }).await?;
            while let Some(row) = rows.next().await? {
                ranking.offer(row.key, row.value)?;
            }
        }
        let probe = self.sieve.probe(ranking.unit);
        let mut bounds = Vec::with_capacity(self.sieve.len());
        while bounds.len() < self.sieve.len() {
            let indices = (bounds.len()..self.sieve.len()).take(BOUNDS_PER_TURN);
            bounds.extend(indices.map(|at| (Score::new(self.sieve.bound(at, &probe)), at as u32)));
            yield_now().await;
        }
        let (mut bounds, mut offered) = (BinaryHeap::from(bounds), HashSet::default());
        while let Some((bound, index)) = bounds.pop()
            && ranking.could_take(bound)
        {
            let key = [&self.prefix, self.sieve.key(index as usize)].concat();
            // A vector that has been written again has several rows.
            if offered.insert(key.clone()) {
                ranking.offer(&key, table.get(&key).await?.as_deref())?;
            }
            if bounds.len().is_multiple_of(READS_PER_TURN) {
                yield_now().await;
            }
        }
        Ok(())
    }
}

/// The model and how many vectors it has. `None` if there is nothing to search.
async fn choose_model(
    table: TableView<'_>,
    model: Option<&str>,
    dimensions: usize,
) -> Result<Option<(String, u64)>> {
    let all = Totals::list(table, keys::MODEL_TOTALS).await?;
    let named = all.iter().filter_map(|(key, totals)| Some((keys::parse_named(key)?, *totals)));
    let (fitting, others): (Vec<_>, Vec<_>) = (named)
        .filter(|(name, _)| model.is_none_or(|model| model == *name))
        .partition(|(_, totals)| totals.dimensions() == Some(dimensions as u64));
    match (&fitting[..], others.first()) {
        ([], None) => Ok(None),
        ([], Some((name, totals))) => {
            Err(wrong_dimension(name, totals.dimensions().unwrap_or(0), dimensions))
        }
        ([(name, totals)], _) => Ok(Some(((*name).into(), totals.entries))),
        ([(first, _), (second, _), ..], _) => Err(error!(
            InvalidInput,
            "the models {first:?} and {second:?} both have vectors of {dimensions} values: name one"
        )),
    }
}
