//! Scores, budgets, eviction and the audit ring.

use cairn_tensor::{Budget, ErrorKind, Event, Policy, Tier, Width};
use fastrand::Rng;

use crate::support::{Disk, Store, floats, key, policy_for};

#[test]
fn an_idle_block_sinks_and_a_used_one_rises() {
    let mut store = Store::filled(&Disk::default(), 1);
    let moved_at: Vec<_> = (1..=100).filter(|_| store.tick().demotions == 1).collect();
    assert_eq!(moved_at, [2, 21]);
    store.0.touch(key(0));
    store.0.touch(key(0));
    assert_eq!(store.tick().promotions, 1);
    assert_eq!(store.blocks_by_tier(), [1, 0, 0]);
}

#[test]
fn a_score_that_hovers_at_a_threshold_moves_nothing() {
    for (width, blocks) in [(Width::Eight, [1, 0, 0]), (Width::Seven, [0, 1, 0])] {
        let mut store = Store::open(&Disk::default(), policy_for(width));
        store.put(0, &[1.0]).unwrap();
        for idle in 1..40 {
            let score = 1024 / (idle + 1);
            let hot_min_score = if idle % 2 == 0 { score * 9 / 10 } else { score * 11 / 10 };
            store.0.policy = Policy { hot_min_score, warm_min_score: 0, ..Policy::default() };
            assert_eq!(store.tick().total(), 0, "at tick {idle}");
        }
        assert_eq!(store.blocks_by_tier(), blocks);
    }
}

#[test]
fn a_tick_keeps_both_budgets_and_later_ticks_finish_its_work() {
    for seed in 0..100 {
        let (disk, rng) = (Disk::default(), &mut Rng::with_seed(seed));
        let mut store = Store::open(&disk, Policy::default());
        for block in 0..50 {
            let len = rng.usize(..600);
            store.put(block, &floats(rng, len)).unwrap();
        }
        store.0.policy = Policy { max_total_bytes: Some(4000), ..policy_for(Width::Three) };
        for _ in 0..300 {
            let budget = Budget { bytes: rng.u32(..3000), ops: rng.u32(..20) };
            (disk.contents().ops, disk.contents().bytes_written) = (0, 0);
            if let Err(error) = store.tick_within(budget) {
                assert_eq!(error.kind, ErrorKind::BudgetExhausted);
            }
            let spent = disk.contents();
            assert!(spent.ops <= budget.ops && spent.bytes_written <= budget.bytes, "seed {seed}");
        }
        let stats = store.0.stats().unwrap();
        assert!(matches!(stats.bytes, [0, 0, 3700..=4000]), "seed {seed}: {stats:?}");
        assert_eq!(disk.copies().len() as u64, stats.blocks[2]);
    }
}

#[test]
fn eviction_takes_the_least_used_and_no_more_than_it_must() {
    let disk = Disk::default();
    let mut store = Store::filled(&disk, 40);
    let block_bytes = store.0.stats().unwrap().bytes[0] / 40;
    (0..40).step_by(4).for_each(|block| store.0.touch(key(block)));
    store.0.policy.max_total_bytes = Some(10 * block_bytes);
    assert_eq!(store.tick().evictions, 30);
    let used: Vec<_> = (0..40).step_by(4).map(|block| (Tier::Hot, key(block))).collect();
    assert_eq!(disk.copies(), used);
    assert_eq!(store.peek(1).unwrap_err().kind, ErrorKind::Absent);
}

#[test]
fn nothing_is_evicted_if_demotions_make_room() {
    let mut store = Store::filled(&Disk::default(), 40);
    let max_total_bytes = Some(store.0.stats().unwrap().bytes[0] * 2 / 3);
    store.0.policy = Policy { max_total_bytes, ..policy_for(Width::Three) };
    let moves = store.tick();
    assert_eq!((moves.demotions, moves.evictions), (40, 0));
}

#[test]
fn a_store_that_restarts_after_every_tick_moves_as_one_that_never_does() {
    let (disk, rng) = (Disk::default(), &mut Rng::with_seed(3));
    let (mut steady, mut restarted) =
        (Store::filled(&Disk::default(), 60), Store::filled(&disk, 60));
    for _ in 0..400 {
        let used = key(rng.u32(..60));
        steady.0.touch(used);
        restarted.0.touch(used);
        assert_eq!(restarted.tick(), steady.tick());
        restarted = Store::open(&disk, Policy::default());
        assert_eq!(restarted.blocks_by_tier(), steady.blocks_by_tier());
    }
}

#[test]
fn ten_thousand_blocks_survive_rapid_moves() {
    let disk = Disk::default();
    let mut store = Store::filled(&disk, 10_000);
    for width in [Width::Seven, Width::Eight, Width::Three, Width::Five, Width::Eight] {
        store.0.policy = policy_for(width);
        assert_eq!(store.tick().total(), 10_000);
    }
    let mut store = Store::open(&disk, Policy::default());
    assert_eq!((store.blocks_by_tier(), disk.copies().len()), ([10_000, 0, 0], 10_000));
    assert!((0..10_000).all(|block| store.peek(block).unwrap() == [1.0; 64]));
}

#[test]
fn the_audit_ring_keeps_the_latest_changes() {
    let mut store = Store::filled(&Disk::default(), 1000);
    store.remove(5).unwrap();
    let records: Vec<_> = store.0.audit().map(|it| (it.event, it.key.block())).collect();
    let puts = (745..1000).map(|block| (Event::Put, block));
    assert_eq!(records, puts.chain([(Event::Removed, 5)]).collect::<Vec<_>>());
}
