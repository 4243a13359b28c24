//! Several processes on one faulty disk, scheduled by one seed and judged by a plain model.
//!
//! `CAIRN_SCHEDULES=100000` runs more of them, from `CAIRN_SEED` on. A failure names its seed,
//! and `CAIRN_TRACE=1` prints each step of the disk.

mod client;
mod deriving;
mod disk;
mod ending;
mod forging;
mod helping;
mod model;
mod reusing;
mod snapshots;
mod transfers;
mod world;

use disk::Sabotage;
use std::panic::catch_unwind;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

#[test]
fn nothing_acknowledged_is_lost_and_no_wrong_byte_is_read() {
    let (first, count) = (setting("CAIRN_SEED", 0), setting("CAIRN_SCHEDULES", 2000));
    let threads = std::thread::available_parallelism().unwrap().get() as u64;
    let run_share = |thread: u64| {
        let mut events = world::Events::new();
        let mut failed = Vec::new();
        for seed in (first + thread..first + count).step_by(threads as usize) {
            let Ok(seen) = catch_unwind(|| world::run(seed, Sabotage::None)) else {
                eprintln!("replay with: CAIRN_SEED={seed} CAIRN_SCHEDULES=1 ./x test simulation");
                failed.push(seed);
                if failed.len() == 5 { break } else { continue }
            };
            seen.into_iter().for_each(|(event, times)| *events.entry(event).or_default() += times);
        }
        assert!(failed.is_empty(), "these seeds fail: {failed:?}");
        events
    };
    let mut events = world::Events::new();
    std::thread::scope(|scope| {
        let shares: Vec<_> =
            (0..threads).map(|thread| scope.spawn(move || run_share(thread))).collect();
        for (event, times) in shares.into_iter().flat_map(|share| share.join().unwrap()) {
            *events.entry(event).or_default() += times;
        }
    });
    println!("{count} schedules: {events:#?}");
    if count >= 2000 {
        // A simulator that stopped reaching the hard cases would pass for the wrong reason.
        for event in world::HARD_CASES {
            assert!(events.contains_key(event), "no schedule had a {event}");
        }
    }
}

#[test]
fn a_seed_replays_exactly() {
    for seed in 0..20 {
        assert_eq!(world::run(seed, Sabotage::None), world::run(seed, Sabotage::None));
    }
}

fn assert_caught(sabotage: Sabotage) {
    let is_caught = |seed| catch_unwind(|| world::run(seed, sabotage)).is_err();
    let seed = (0..2000).find(|&seed| is_caught(seed)).expect("the simulator misses this fault");
    world::run(seed, Sabotage::None);
}

#[test]
fn it_fails_without_the_sync_barrier() {
    assert_caught(Sabotage::NoBarrier);
}

#[test]
fn it_fails_without_the_check_after_a_commit() {
    assert_caught(Sabotage::NoCheckAfterCommit);
}
