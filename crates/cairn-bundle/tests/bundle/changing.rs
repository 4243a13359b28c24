//! Copying from a store in which names are replaced and collected meanwhile.

use crate::support::*;
use cairn_core::{
    Collection, ErrorKind, Folder, IoFuture, MemoryIo, Peer, Receiving, Result, Store,
};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

fn filled() -> (Rc<MemoryIo>, Store) {
    let io = Rc::new(MemoryIo::default());
    let store = open(io.clone());
    put(&store, "large", &noise(0, 20 * MIB));
    put(&store, "replaced", &noise(1, MIB));
    put(&store, "withdrawn", &noise(2, MIB));
    (io, store)
}

/// At each of its first few steps, another handle replaces a name and collects what it held.
fn meddler(io: &Rc<MemoryIo>) -> impl Fn() -> IoFuture<()> + use<> {
    let (store, steps) = (open(io.clone()), Cell::new(0));
    move || {
        let (store, step) = (store.clone(), steps.replace(steps.get() + 1));
        Box::pin(async move {
            if step < 6 {
                let label = cairn_core::Label::named("replaced");
                store.put(&noise(10 + step, MIB), label, Default::default(), 1).await?;
                _ = store.delete(vec!["withdrawn".into()]).await;
                store.collect(&Collection::at(0), &|_, _| ()).await?;
            }
            Ok(())
        })
    }
}

fn push(sender: &Store, receiver: &Store, step: impl Fn() -> IoFuture<()>) -> Result<u64> {
    let peer = Peer(|wants: Vec<u8>| -> IoFuture<Vec<u8>> {
        let sender = sender.clone();
        Box::pin(async move { sender.supply(&wants).await })
    });
    let offers = async || sender.offers(&[]).await;
    block_on(async {
        let (first, terms) = (offers().await?, Receiving::default());
        Ok(receiver.receive_latest(first, offers, &peer, terms, &|_, _| step()).await?.changed)
    })
}

fn bundle(store: &Store, step: impl Fn() -> IoFuture<()>) -> Result<Vec<u8>> {
    let file = RefCell::new(Vec::new());
    let sink = |bytes: Vec<u8>, _, _| {
        file.borrow_mut().extend(bytes);
        step()
    };
    block_on(cairn_bundle::create(store, &[], &[], &sink)).map(|_| file.take())
}

fn assert_is_a_later_state(copy: &Store) {
    assert_eq!(block_on(copy.verify(None, &|_, _| ())).unwrap().damaged, []);
    assert_eq!(block_on(copy.stats()).unwrap().artifacts, 2);
    let replaced = block_on(copy.get("replaced")).unwrap();
    assert!((10..16).any(|seed| replaced == noise(seed, MIB)));
}

#[test]
fn a_push_goes_on_with_the_new_entries() {
    let ((io, sender), receiver) = (filled(), new_store());
    assert_eq!(push(&sender, &receiver, meddler(&io)), Ok(2));
    assert_is_a_later_state(&receiver);
}

#[test]
fn a_bundle_goes_on_with_the_new_entries() {
    let ((io, store), receiver) = (filled(), new_store());
    pull(&receiver, Served::new(bundle(&store, meddler(&io)).unwrap()), false).unwrap();
    assert_is_a_later_state(&receiver);
}

#[test]
fn damage_is_still_damage_while_names_change() {
    for is_bundle in [false, true] {
        let (io, store) = filled();
        io.blocks.borrow_mut().get_mut(&Folder::Data.key(4)).unwrap()[100] ^= 1;
        let failure = match is_bundle {
            true => bundle(&store, meddler(&io)).unwrap_err(),
            false => push(&store, &new_store(), meddler(&io)).unwrap_err(),
        };
        assert_eq!(failure.kind(), ErrorKind::Corrupt, "{failure}");
    }
}
