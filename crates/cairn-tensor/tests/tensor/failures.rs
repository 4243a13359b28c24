//! A fault at every operation of a random history, and damage to what is stored.

use cairn_tensor::{ErrorKind, Policy, Tier, Width};
use fastrand::Rng;

use crate::support::{Disk, Fault, Store, UNLIMITED, key, policy_for};

/// More than one page of the index holds.
const BLOCKS: u32 = 20;
const STEPS: u32 = 80;

/// A version is told by its length, which no quantising changes. `None` is an absent block.
type Version = Option<usize>;

fn version_of(store: &mut Store, block: u32) -> Version {
    match store.peek(block) {
        Ok(values) => Some(values.len()),
        Err(error) if error.message.contains("evicted or never stored") => None,
        Err(error) => panic!("{error}"),
    }
}

/// Gives the versions that each block may have: the last acknowledged, and any in doubt since.
fn live(disk: &Disk, seed: u64, is_failure_in_doubt: bool) -> (Store, Vec<Vec<Version>>) {
    let (rng, fault) = (&mut Rng::with_seed(seed), disk.contents().fault.take());
    let mut store = Store::filled(disk, BLOCKS);
    (disk.contents().ops, disk.contents().fault) = (0, fault);
    let mut allowed = vec![vec![Some(64)]; BLOCKS as usize];
    for step in 0..STEPS {
        store.0.policy = policy_for(rng.choice(Width::ALL).unwrap());
        let (block, len) = (rng.u32(..BLOCKS), 100 + step as usize);
        let (version, result) = match rng.u8(..10) {
            0 => {
                _ = store.tick_within(UNLIMITED);
                continue;
            }
            1..4 => (None, store.remove(block)),
            _ => (Some(len), store.put(block, &vec![1.0; len]).map(|()| true)),
        };
        let allowed = &mut allowed[block as usize];
        match result {
            Ok(true) => *allowed = vec![version],
            Ok(false) => assert!(allowed.contains(&None)),
            // A removal that cannot delete the bytes fails, though the block is gone.
            Err(_) if is_failure_in_doubt || version.is_none() => allowed.push(version),
            Err(_) => {}
        }
    }
    (store, allowed)
}

fn survives(fault: Fault) {
    for seed in 0..6 {
        let calm = Disk::default();
        live(&calm, seed, false);
        let ops = calm.contents().ops;
        for at in 1..=ops {
            let disk = Disk::default();
            disk.contents().fault = Some((at, fault));
            let (survivor, allowed) = live(&disk, seed, matches!(fault, Fault::FalseAlarm));
            disk.contents().fault = None;
            let check = |store: &mut Store| {
                for (block, allowed) in (0..).zip(&allowed) {
                    let found = version_of(store, block);
                    assert!(allowed.contains(&found), "seed {seed}, {at}: {found:?} {allowed:?}");
                }
            };
            check(&mut { survivor });
            let mut restarted = Store::open(&disk, Policy::default());
            for width in Width::ALL {
                check(&mut restarted);
                restarted.0.policy = policy_for(width);
                restarted.tick();
            }
            check(&mut restarted);
        }
    }
}

#[test]
fn a_crash_anywhere_loses_no_put_and_brings_back_no_older_value() {
    survives(Fault::Crash);
}

#[test]
fn a_put_that_the_host_refuses_leaves_the_old_value() {
    survives(Fault::Refusal);
}

#[test]
fn a_failure_that_took_effect_leaves_the_old_value_or_the_new() {
    survives(Fault::FalseAlarm);
}

#[test]
fn a_copy_that_a_crash_kept_from_being_deleted_goes_with_the_next_tick() {
    let disk = Disk::default();
    let mut store = Store::filled(&disk, 1);
    store.0.policy = policy_for(Width::Three);
    let delete = disk.contents().ops + 4;
    disk.contents().fault = Some((delete, Fault::Crash));
    assert_eq!(store.tick_within(UNLIMITED).unwrap_err().kind, ErrorKind::Io);
    assert_eq!(disk.copies(), [(Tier::Hot, key(0)), (Tier::Cold, key(0))]);
    disk.contents().fault = None;
    Store::open(&disk, policy_for(Width::Three)).tick();
    assert_eq!(disk.copies(), [(Tier::Cold, key(0))]);
}

#[test]
fn a_damaged_or_misplaced_block_holds_up_no_other_and_a_put_heals_it() {
    let disk = Disk::default();
    let mut store = Store::filled(&disk, 4);
    let neighbour = disk.contents().blocks[&(Tier::Hot, key(0))].clone();
    disk.contents().blocks.insert((Tier::Hot, key(1)), neighbour);
    disk.contents().blocks.get_mut(&(Tier::Hot, key(2))).unwrap()[20] ^= 1;
    store.0.policy = policy_for(Width::Three);
    assert_eq!(store.tick().demotions, 2);
    for block in [1, 2] {
        assert_eq!(store.peek(block).unwrap_err().kind, ErrorKind::Corrupt);
        store.put(block, &[3.0]).unwrap();
        assert_eq!(store.peek(block).unwrap(), [3.0]);
    }
    assert_eq!((store.blocks_by_tier(), disk.copies().len()), ([0, 0, 4], 4));
}

#[test]
fn a_damaged_or_missing_index_page_is_reported_and_costs_only_its_own_blocks() {
    for is_missing in [false, true] {
        let disk = Disk::default();
        Store::filled(&disk, 48);
        let is_second_page =
            |(_, key): &(_, cairn_tensor::Key)| key.0.ends_with(b"index.\x01\0\0\0");
        let page = disk.contents().blocks.keys().copied().find(is_second_page).unwrap();
        let mut bytes = disk.contents().blocks.remove(&page).unwrap();
        bytes[30] ^= 1;
        disk.contents().blocks.extend((!is_missing).then_some((page, bytes)));

        let mut store = Store::open(&disk, Policy::default());
        assert_eq!(store.0.stats().unwrap().lost_pages, 1);
        for block in 0..48 {
            let failure = store.peek(block).err().map(|error| error.kind);
            assert_eq!(failure, (16..32).contains(&block).then_some(ErrorKind::Corrupt));
        }
        store.put(20, &[127.0]).unwrap();
        assert_eq!(Store::open(&disk, Policy::default()).peek(20).unwrap(), [127.0]);
    }
}
