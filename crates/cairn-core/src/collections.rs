//! The engine's sort and its maps. The standard sort and B-trees are compiled again for each type
//! that they hold, at 10 to 20 KB of the module each.

use alloc::vec::Vec;
use core::cmp::Ordering;

/// A sorted list, for maps that stay small or seldom change.
pub use litemap::LiteMap;

/// For look-ups only: its order must never reach the stored bytes.
pub type HashMap<K, V> = hashbrown::HashMap<K, V, foldhash::fast::FixedState>;
pub type HashSet<K> = hashbrown::HashSet<K, foldhash::fast::FixedState>;

/// Collecting would bring in another sort. Of two pairs with one key, the later stays.
pub fn map_of<K: Ord, V>(pairs: Vec<(K, V)>) -> LiteMap<K, V> {
    let mut map = LiteMap::new();
    pairs.into_iter().for_each(|(key, value)| _ = map.insert(key, value));
    map
}

/// An item's lead, in two halves so that nothing is padded, and its index.
type Rank = [u32; 3];

/// Sorts by `lead`, and items with the same lead by `tie`. It is stable, and quick where the leads
/// mostly differ or the items are in long sorted runs.
pub fn sort<T>(items: &mut [T], lead: impl Fn(&T) -> u64, tie: impl Fn(&T, &T) -> Ordering) {
    let mut ranks = ranks(items, lead, tie);
    for start in 0..ranks.len() {
        // Each cycle is gone round once, and leaves its places pointing at themselves.
        let mut at = start;
        loop {
            let from = core::mem::replace(&mut ranks[at][2], at as u32) as usize;
            if from == start {
                break;
            }
            items.swap(at, from);
            at = from;
        }
    }
}

pub fn sort_by_number<T>(items: &mut [T], number: impl Fn(&T) -> u64) {
    sort(items, number, |_, _| Ordering::Equal);
}

pub fn sort_by_bytes<T>(items: &mut [T], bytes: impl Fn(&T) -> &[u8]) {
    sort(items, |item| lead_of(bytes(item)), |a, b| bytes(a).cmp(bytes(b)));
}

/// The items in the order that [`sort`] would leave them in, without moving any.
pub fn sorted<T>(
    items: &[T],
    lead: impl Fn(&T) -> u64,
    tie: impl Fn(&T, &T) -> Ordering,
) -> impl Iterator<Item = &T> {
    ranks(items, lead, tie).into_iter().map(|[.., index]| &items[index as usize])
}

fn lead_of(bytes: &[u8]) -> u64 {
    u64::from_be_bytes(core::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0)))
}

fn ranks<T>(items: &[T], lead: impl Fn(&T) -> u64, tie: impl Fn(&T, &T) -> Ordering) -> Vec<Rank> {
    let rank = |(index, item)| {
        let lead = lead(item);
        [(lead >> 32) as u32, lead as u32, index as u32]
    };
    let mut ranks: Vec<_> = items.iter().enumerate().map(rank).collect();
    sort_ranks(&mut ranks, &|a, b| tie(&items[a as usize], &items[b as usize]));
    ranks
}

#[inline(never)]
fn sort_ranks(ranks: &mut [Rank], tie: &dyn Fn(u32, u32) -> Ordering) {
    let lead = |&[high, low, _]: &Rank| u64::from(high) << 32 | u64::from(low);
    ranks.sort_by(|a, b| lead(a).cmp(&lead(b)).then_with(|| tie(a[2], b[2])));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_as_the_standard_stable_sort_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, 2, 3, 20, 21, 1000] {
            let bytes = |rng: &mut fastrand::Rng| (0..rng.u8(..12)).map(|_| rng.u8(..2)).collect();
            let mut items: Vec<(Vec<u8>, _)> = (0..len).map(|it| (bytes(&mut rng), it)).collect();
            let mut expected = items.clone();
            expected.sort_by(|a, b| a.0.cmp(&b.0));
            assert!(sorted(&items, |_| 0, |a, b| a.0.cmp(&b.0)).eq(&expected));
            sort_by_bytes(&mut items, |it| &it.0);
            assert_eq!(items, expected);
        }
    }
}
