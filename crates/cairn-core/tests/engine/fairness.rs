//! A large commit beside a writer that never pauses.

use crate::support::*;
use cairn_core::{Config, HashId, Label, Store};
use futures_util::FutureExt;
use futures_util::future::{join, try_join_all};
use std::cell::Cell;

/// Two handles, and the names of many entries.
fn stocked() -> (Store, Store, Vec<String>) {
    let disk = Disk::new();
    let mut config = Config::default();
    let large = disk.open(&config);
    let names: Vec<_> = (0..5000).map(|number| number.to_string()).collect();
    let puts = names.iter().map(|name| large.put(b"", Label::named(name), HashId::Blake3, 1));
    block_on(try_join_all(puts)).unwrap();
    // It does not even pause for a checkpoint.
    config.checkpoint_weight = 256 << 20;
    (large, disk.open(&config), names)
}

#[test]
fn a_large_commit_gets_its_turn() {
    let (large, small, names) = stocked();
    let (is_done, mut puts) = (Cell::new(false), 0);
    let relentless = async {
        while !is_done.get() && puts < 500 {
            small.put(b"", Label::named("small"), HashId::Blake3, puts).await.unwrap();
            puts += 1;
        }
    };
    let (removed, ()) =
        block_on(join(large.delete(names).inspect(|_| is_done.set(true)), relentless));
    assert_eq!(removed, Ok(5000));
    assert!((2..100).contains(&puts), "{puts} small puts came first");
    assert_sound(&small);
}

#[test]
fn a_writer_that_dies_with_the_right_of_way_holds_nobody_up_for_good() {
    let (large, small, names) = stocked();
    let commits = || block_on(small.stats()).unwrap().commits;
    let mut removal = Box::pin(large.delete(names));
    for step in 0.. {
        let before = commits();
        assert!(removal.as_mut().now_or_never().is_none());
        if commits() > before {
            break;
        }
        assert!(step < 1000, "it never asks");
        if step % 8 == 0 {
            put(&small, "small", b"");
        }
    }
    drop(removal);
    put(&small, "after", b"");
    assert_eq!(block_on(small.stats()).unwrap().artifacts, 5002);
}
