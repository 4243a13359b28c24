use crate::support::*;
use cairn_bundle::{Bundle, Rvf};
use cairn_core::asl::ObjectKey;
use cairn_core::asl::encoding::Encoding;
use cairn_core::{
    Collection, ErrorKind, Findings, Folder, HashId, IoFuture, Keyed, Label, MemoryIo, Offer,
    Packed, Peer, Pin, Publication, Reason, Receiving, Ref, Result, Role, Secret, Source, Store,
    Update, Writer,
};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use std::rc::Rc;

fn peer(sender: &Store) -> impl Source + use<> {
    let sender = sender.clone();
    Peer(move |wants: Vec<u8>| -> IoFuture<Vec<u8>> {
        let sender = sender.clone();
        Box::pin(async move { sender.supply(&wants).await })
    })
}

fn receive(store: &Store, offers: Vec<Offer>, source: &dyn Source) -> Result<u64> {
    Ok(block_on(store.receive(offers, source, Receiving::default(), &carry_on))?.changed)
}

fn served(name: &str, bytes: &[u8]) -> Rc<Served> {
    let store = new_store();
    put(&store, name, bytes);
    Served::new(bundle_of(&store, &[]))
}

#[test]
fn everything_travels_between_stores_with_different_keys() {
    let keyed = |key| open(Rc::new(Keyed(Rc::new(MemoryIo::default()), Secret::new(&[key; 32]))));
    let (sender, receiver) = (keyed(1), keyed(2));
    fill(&sender, 1);
    let offers = Offer::encode_all(&block_on(sender.offers(&[])).unwrap()).unwrap();
    let offers = Offer::decode_all(&offers).unwrap();
    assert_eq!(receive(&receiver, offers.clone(), &peer(&sender)), Ok(14));
    assert_same(&sender, &receiver);

    let commits = block_on(receiver.stats()).unwrap().commits;
    assert_eq!(receive(&receiver, offers, &peer(&new_store())), Ok(0));
    assert_eq!(block_on(receiver.stats()).unwrap().commits, commits);
}

#[test]
fn a_first_pull_reads_the_file_once_in_few_requests() {
    let (store, copy) = (new_store(), new_store());
    fill(&store, 1);
    put(&store, "weights", &noise(20, 30 * MIB));
    let file = Served::new(bundle_of(&store, &[]));
    pull(&copy, file.clone(), false).unwrap();
    assert_same(&store, &copy);
    assert!(file.requests.get() < 30, "{} requests", file.requests.get());
    assert!(file.sent.get() < file.bytes.len() + MIB / 2, "{} bytes", file.sent.get());
}

#[test]
fn a_new_version_costs_what_changed_and_needs_force_to_take_a_name() {
    let (store, mut bytes) = (new_store(), noise(1, 12 * MIB));
    put(&store, "model", &bytes);
    bytes.splice(5 * MIB..5 * MIB, *b"an insertion");
    let file = served("model", &bytes);

    let error = pull(&store, file.clone(), false).unwrap_err();
    assert_eq!(error.reason(), Some(Reason::Exists));
    assert!(error.message().contains("\"model\"") && file.sent.get() <= 4096);
    assert_eq!(pull(&store, file.clone(), true).unwrap().replaced, ["model"]);
    assert!(block_on(store.get("model")).unwrap() == bytes);
    assert!(file.sent.get() < 300_000, "{} bytes", file.sent.get());
}

#[test]
fn labels_of_the_same_artifact_are_merged_unless_forced() {
    let [sender, receiver] = ["theirs", "ours"].map(|side| {
        let (store, mut update) = (new_store(), Update::default());
        put(&store, "model", b"weights");
        (update.add_tags, update.creator) = (vec![side.into()], Some(Some(side.into())));
        block_on(store.update("model", update, 1)).unwrap();
        store
    });
    let file = Served::new(bundle_of(&sender, &[]));
    assert_eq!(pull(&receiver, file.clone(), false).unwrap().changed, 1);
    let label = block_on(receiver.stat("model")).unwrap().label;
    assert_eq!((label.tags.len(), label.creator.as_deref()), (2, Some("ours")));
    assert_eq!(pull(&receiver, file.clone(), false).unwrap().changed, 0);
    pull(&receiver, file, true).unwrap();
    assert_same(&sender, &receiver);
}

#[test]
fn a_pull_that_is_cut_off_names_nothing_and_resumes() {
    let (store, file) = (new_store(), served("model", &noise(1, 30 * MIB)));
    file.budget.set(20 * MIB);
    assert_eq!(pull(&store, file.clone(), false).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!((count(&store), block_on(store.owners()).unwrap().len()), (0, 0));
    file.budget.set(usize::MAX);
    let before = file.sent.replace(0);
    pull(&store, file.clone(), false).unwrap();
    assert!(before + file.sent.get() < 32 * MIB, "{before} + {} bytes", file.sent.get());
    assert!(block_on(store.get("model")).unwrap() == noise(1, 30 * MIB));
}

/// Gives the manifest of other bytes, properly sealed, for any head.
struct Forger {
    store: Store,
    actual: Ref,
}

impl Source for Forger {
    fn request<'a>(
        &'a self,
        keys: &'a [ObjectKey],
    ) -> LocalBoxFuture<'a, Result<IoFuture<Vec<Packed>>>> {
        Box::pin(async move {
            let (source, claimed) = (peer(&self.store), keys[0]);
            if claimed.space == 0 {
                return source.request(keys).await;
            }
            let head = source.request(&[ObjectKey::head(self.actual)]).await?.await?.remove(0);
            assert_eq!(head.encoding, Encoding::Raw);
            let node = &head.bytes[..head.bytes.len() - 32];
            let seal = Ref::of(HashId::Blake3, &[&[1, 0], &claimed.digest[..], node].concat());
            let forged = Packed { bytes: [node, &seal.digest].concat(), ..head };
            Ok(async { Ok(vec![forged]) }.boxed_local())
        })
    }
}

#[test]
fn a_forged_manifest_is_found_out_and_leaves_no_trace() {
    let (honest, store, receiver) = (new_store(), new_store(), new_store());
    put(&honest, "model", &noise(1, MIB / 4));
    put(&store, "model", &noise(2, MIB / 4));
    let forger =
        Forger { actual: block_on(store.stat("model")).unwrap().artifact.reference, store };
    let offers = block_on(honest.offers(&[])).unwrap();
    let error = receive(&receiver, offers.clone(), &forger).unwrap_err();
    assert!(error.message().contains("hash to"), "{error}");
    assert_eq!(block_on(receiver.stats()).unwrap().blocks, 0);
    receive(&receiver, offers, &peer(&honest)).unwrap();
    assert_same(&honest, &receiver);
}

#[test]
fn a_lying_size_is_refused() {
    let (sender, receiver) = (new_store(), new_store());
    fill(&sender, 1);
    for id in ["blake3-0", "blake3-1", "sha256-1", "blake3-3145728", "tree"] {
        for lie in [0, 7, 1 << 60] {
            let mut offers = block_on(sender.offers(&[id.into()])).unwrap();
            let artifact = &mut offers[0].entry.artifact;
            if artifact.size == lie {
                continue;
            }
            (artifact.size, artifact.len) = (lie, if id == "tree" { artifact.len } else { lie });
            let error = receive(&receiver, offers, &peer(&sender)).unwrap_err();
            assert_eq!((error.kind(), count(&receiver)), (ErrorKind::Corrupt, 0), "{id}: {error}");
        }
    }
}

#[test]
fn what_a_collector_drops_from_under_a_pull_is_brought_back() {
    let (io, bytes) = (Rc::new(MemoryIo::default()), noise(1, 2 * MIB));
    let (store, collector) = (open(io.clone()), open(io));
    put(&store, "old", &bytes);
    block_on(store.delete(vec!["old".into()])).unwrap();
    let pace = |done, total| -> IoFuture<()> {
        let collector = collector.clone();
        Box::pin(async move {
            if done == total {
                let mut plan = Collection::at(0);
                plan.is_full = true;
                assert!(collector.collect(&plan, &|_, _| ()).await?.removed > 0);
            }
            Ok(())
        })
    };
    let file = served("new", &bytes);
    block_on(async {
        let bundle = Bundle::open(&Rvf::open(file).await?).await?;
        store.receive(bundle.offers(&[]).await?, &bundle, Receiving::default(), &pace).await
    })
    .unwrap();
    assert!(block_on(store.get("new")).unwrap() == bytes);
}

#[test]
fn damage_is_healed_with_only_the_damaged_chunks() {
    let (io, bytes) = (Rc::new(MemoryIo::default()), noise(1, 3 * MIB));
    let store = open(io.clone());
    put(&store, "model", &bytes);
    put(&store, "only here", &noise(2, MIB));
    let refs =
        ["model", "only here"].map(|id| block_on(store.stat(id)).unwrap().artifact.reference);
    for (_, block) in io.blocks.borrow_mut().iter_mut().filter(|it| it.0.folder == Folder::Data) {
        block[500_000] ^= 1;
    }
    let file = served("other name", &bytes);
    let healed = block_on(async {
        let bundle = Bundle::open(&Rvf::open(file.clone()).await?).await?;
        store.heal(&refs.map(|it| it.to_string()), &bundle, &carry_on).await
    })
    .unwrap();
    assert_eq!((healed.changed, healed.unchanged), (1, 1));
    assert!(block_on(store.get("model")).unwrap() == bytes && file.sent.get() < 150_000);
    let healed = block_on(store.heal(&[refs[1].to_string()], &peer(&new_store()), &carry_on));
    assert_eq!(healed.unwrap().unchanged, 1);
}

#[test]
fn published_receipts_travel_with_what_they_pin_and_internal_ones_stay() {
    let store = new_store();
    let [program, input, output, workings, receipt] = block_on(async {
        let mut workspace = store.workspace().await?;
        let mut artifacts = Vec::new();
        for bytes in ["program", "input", "output", "workings", "receipt"] {
            artifacts.push(workspace.finish(Writer::new(HashId::Blake3), bytes.as_bytes()).await?);
        }
        let roles = [Role::Program, Role::Input, Role::Output, Role::Workings];
        let pins = roles.iter().zip(&artifacts).map(|(&role, &artifact)| Pin { role, artifact });
        let entries = vec![
            (artifacts[2], Label::named("result"), Vec::new()),
            (artifacts[4], Label::default(), pins.collect()),
        ];
        workspace.commit(Findings { entries, ..Findings::default() }).await?;
        Result::Ok(std::array::from_fn(|index| artifacts[index].reference))
    })
    .unwrap();
    let has = |store: &Store, reference: Ref| block_on(store.get(&reference.to_string())).is_ok();
    let all = [program, input, output, workings, receipt];
    let arrivals = |ids: &[String]| {
        let copy = new_store();
        receive(&copy, block_on(store.offers(ids))?, &peer(&store))?;
        Result::Ok(all.map(|it| has(&copy, it)))
    };
    for ids in [&[][..], &["result".into()]] {
        assert_eq!(arrivals(ids), Ok([false, false, true, false, false]));
    }
    assert_eq!(arrivals(&[receipt.to_string()]).unwrap_err().kind(), ErrorKind::InvalidInput);

    block_on(store.publish(receipt, Publication::default())).unwrap();
    assert_eq!(arrivals(&["result".into()]), Ok([true, true, true, false, true]));
    let (copy, file) = (new_store(), Served::new(bundle_of(&store, &[])));
    assert_eq!(pull(&copy, file.clone(), false).unwrap().changed, 2);
    assert_eq!(all.map(|it| has(&copy, it)), [true, true, true, false, true]);
    assert_eq!(pull(&copy, file, false).unwrap().changed, 0);
}

#[test]
fn of_many_entries_only_the_pages_that_differ_are_read() {
    let (sender, receiver) = (new_store(), new_store());
    let contents: Vec<_> = (0..3000).map(|number| format!("{number}")).collect();
    let puts = contents.iter().enumerate().map(|(index, text)| {
        let label = if index % 3 == 0 { Label::default() } else { Label::named(text) };
        sender.put(text.as_bytes(), label, HashId::Blake3, 1)
    });
    block_on(futures_util::future::try_join_all(puts)).unwrap();
    let pull_all = || {
        let file = Served::new(bundle_of(&sender, &[]));
        let received = pull(&receiver, file.clone(), true).unwrap();
        (received.changed, received.unchanged, file.sent.get() >> 10)
    };
    assert!(matches!(pull_all(), (3000, 0, 200..)));
    assert!(matches!(pull_all(), (0, 3000, ..8)));

    put(&sender, "1000", b"changed there");
    put(&sender, "2000 and more", b"added there");
    put(&receiver, "4", b"changed here");
    put(&receiver, "7 and more", b"added here");
    block_on(receiver.delete(vec!["2999".into()])).unwrap();
    let outcome = pull_all();
    assert!(matches!(outcome, (4, 2997, ..40)), "{outcome:?}");
    block_on(receiver.delete(vec!["7 and more".into()])).unwrap();
    let list = |store: &Store| block_on(store.offer_list(&[])).unwrap();
    assert!(list(&sender) == list(&receiver));

    let mut bytes = bundle_of(&sender, &[]);
    let name = bytes.windows(13).position(|it| it == b"2000 and more").unwrap();
    bytes[name + 5] ^= 1;
    assert_eq!(
        pull(&new_store(), Served::new(bytes), false).unwrap_err().kind(),
        ErrorKind::Corrupt
    );
}
