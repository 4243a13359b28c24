use crate::support::*;
use cairn_core::{Config, ErrorKind, Folder, HashId, Helper, Label, Loan, Store};
use fastrand::Rng;
use std::future::poll_fn;
use std::pin::pin;

/// Borrows errands while `work` runs, and gives each to `settle` some polls later. Counts them.
fn helped<T>(
    store: &Store,
    rng: &mut Rng,
    mut settle: impl FnMut(Loan, &mut Rng),
    work: impl Future<Output = T>,
) -> (T, usize) {
    let (mut work, mut loans, mut count) = (pin!(work), Vec::new(), 0);
    let result = block_on(poll_fn(|context| {
        loans.extend(store.lend_errand().inspect(|_| count += 1));
        if !loans.is_empty() && rng.u8(..3) == 0 {
            settle(loans.swap_remove(rng.usize(..loans.len())), rng);
        }
        context.waker().wake_by_ref();
        work.as_mut().poll(context)
    }));
    (result, count)
}

fn mostly_answer(loan: Loan, rng: &mut Rng) {
    if rng.u8(..4) > 0 {
        let answer = Helper::default().run(loan.order());
        loan.answer(answer);
    }
}

fn answer_and_keep(loan: Loan) -> Vec<u8> {
    let order = loan.order().to_vec();
    loan.answer(Helper::default().run(&order));
    order
}

#[test]
fn the_stored_bytes_do_not_depend_on_who_runs_errands() {
    let rng = &mut Rng::with_seed(0);
    let text: Vec<u8> = (0..2 * MIB).map(|_| rng.u8(32..96)).collect();
    let edited = text.iter().enumerate().map(|(at, &byte)| if at % 9000 == 0 { 0 } else { byte });
    let bytes = [weights(rng, 9 * MIB, 4), text.clone(), edited.collect()].concat();
    let alone = Disk::new();
    let stored = put(&alone.open(&Config::default()), "it", &bytes).stored as usize;
    assert!(stored < 10 * MIB, "the edited text is stored as deltas: {stored}");
    for_seeds(4, |rng| {
        let disk = Disk::new();
        let store = disk.open(&Config::default());
        let work = store.put(&bytes, Label::named("it"), HashId::Blake3, 1);
        assert!(helped(&store, rng, mostly_answer, work).1 > 20);
        assert!(*disk.memory.blocks.borrow() == *alone.memory.blocks.borrow());
        let (read, lent) = helped(&store, rng, mostly_answer, store.get("it"));
        assert!(read.unwrap() == bytes && lent > 5);
    });
}

#[test]
fn a_ref_made_of_slices_is_the_hash_of_the_whole() {
    let store = Disk::new().open(&Config::default());
    let bytes = noise(&mut Rng::with_seed(1), 17 * MIB + 1);
    for slices in [1, 2, 3, 4, 5, 7, 8, 9, 16, 17] {
        for len in [slices * MIB - 1, slices * MIB, slices * MIB + 1] {
            let reference = put(&store, "it", &bytes[..len]).artifact.reference;
            assert_eq!(reference.digest, *blake3::hash(&bytes[..len]).as_bytes(), "{len}");
        }
    }
}

#[test]
fn damage_that_a_helper_meets_is_named() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(2));
    let store = disk.open(&Config::default());
    put(&store, "it", &noise(rng, 9 * MIB));
    let key = disk.keys(Folder::Data)[1];
    let mut block = disk.block(key);
    block[MIB] ^= 1;
    disk.replace(key, block);
    let error = helped(&store, rng, mostly_answer, store.get("it")).0.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Corrupt);
    assert!(error.message().contains(&key.to_string()), "{error}");
}

#[test]
fn an_answer_that_is_cut_short_fails_a_put_and_only_slows_a_get() {
    let rng = &mut Rng::with_seed(3);
    let (store, bytes) = (Disk::new().open(&Config::default()), weights(rng, 9 * MIB, 4));
    let cut_short = |loan: Loan, _: &mut Rng| {
        let answer = Helper::default().run(loan.order());
        loan.answer(answer[..answer.len() - 1].to_vec());
    };
    let work = store.put(&bytes, Label::named("it"), HashId::Blake3, 1);
    assert_eq!(helped(&store, rng, cut_short, work).0.unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(block_on(store.stat("it")).unwrap_err().kind(), ErrorKind::NotFound);
    put(&store, "it", &bytes);
    assert!(helped(&store, rng, cut_short, store.get("it")).0.unwrap() == bytes);
}

#[test]
fn no_order_makes_a_helper_panic() {
    let (rng, mut orders) = (&mut Rng::with_seed(4), Vec::new());
    let mut config = Config::default();
    config.errand_bytes = 8 * KIB;
    let store = Disk::new().open(&config);
    let text = prose(rng, 5 * KIB);
    for bytes in [text.clone(), [&text[..], b"more"].concat(), noise(rng, 3 * MIB)] {
        let mut work = pin!(async {
            store.put(&bytes, Label::named("it"), HashId::Blake3, 1).await?;
            store.get("it").await
        });
        let note_each_order = poll_fn(|context| {
            orders.extend(std::iter::from_fn(|| store.lend_errand()).map(answer_and_keep));
            work.as_mut().poll(context)
        });
        block_on(note_each_order).unwrap();
    }
    assert!((1..=3).all(|kind| orders.iter().any(|order| order[0] == kind)));
    let mut helper = Helper::default();
    for order in &orders {
        for _ in 0..20 {
            let mut order = order.clone();
            let at = rng.usize(..order.len().min(150));
            order[at] = rng.u8(..);
            order.truncate(if rng.bool() { order.len() } else { rng.usize(..order.len()) });
            helper.run(&order);
        }
    }
}
