//! After the last power loss: a fresh process reads everything back, repairing first if anything
//! was damaged on purpose.

use crate::client::{Scene, read_content, write_content};
use crate::world::World;
use cairn_core::log::commit::Commit;
use cairn_core::log::frame::Frame;
use cairn_core::{
    Collection, Config, Damage, ErrorKind, Folder, HashId, Key, Kind, LOST_AND_FOUND, MemoryIo,
    Query, Repaired, Store,
};

pub fn judge(world: &mut World) {
    let has_rot = world.scene.has_rot.get();
    let data_is_hit =
        world.rotten.iter().any(|key| matches!(key.folder, Folder::Data | Folder::Commits));
    world.spawn(async move |scene, process, mut rng| {
        let store = scene.open(process, &mut rng).await.unwrap();
        let report =
            if has_rot { store.repair(&|_, _| ()).await.unwrap() } else { Repaired::default() };
        let damaged = &report.damaged;
        assert!(
            damaged.iter().all(|damage| damage.name.is_some()),
            "one hit loses no name: {damaged:?}"
        );
        assert!(damaged.is_empty() || data_is_hit, "the index can be rebuilt: {damaged:?}");
        if damaged.is_empty() {
            if rng.bool() {
                collect(&store).await;
            }
            read_snapshots(&scene, &store).await;
        }
        assert_eq!(orphans(&store).await, [""; 0]);
        read_back(&scene, &store, &report, &[]).await;
    });
    world.run_until_done();

    if world.rng.u8(..4) == 0 {
        let lost_commit = lose_a_block(world);
        world.spawn(async move |scene, process, mut rng| {
            let store = scene.open(process, &mut rng).await.unwrap();
            let began = scene.model.borrow_mut().now();
            for name in &scene.names {
                match read_content(&store, name).await {
                    Ok(found) => scene.model.borrow().check_read(name, began, &found),
                    Err(error) => assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}"),
                }
            }
            let report = store.repair(&|_, _| ()).await.unwrap();
            let is_loss = |it: &Damage| it.reference.is_none();
            let at_risk = match report.damaged.iter().any(is_loss) {
                true => lost_commit.unwrap_or_else(|| panic!("one block costs rows: {report:?}")),
                false => Vec::new(),
            };
            if report.damaged.is_empty() {
                read_snapshots(&scene, &store).await;
            }
            read_back(&scene, &store, &report, &at_risk).await;
        });
        world.run_until_done();
    }

    world.spawn(async |scene, process, mut rng| {
        // With room for its marks, so that no false one keeps garbage.
        let store = scene.open_with(Config::default(), process, &mut rng).await.unwrap();
        for snapshot in store.snapshots().await.unwrap() {
            store.delete_snapshot(&snapshot.name).await.unwrap();
        }
        for name in &scene.names {
            _ = store.delete(vec![name.clone()]).await;
        }
        _ = store.delete(vec!["spare".into()]).await;
        while let found @ [_, ..] = &orphans(&store).await[..] {
            scene.disk.borrow_mut().count("artifact kept under its ref");
            store.delete(found.to_vec()).await.unwrap();
        }
        collect(&store).await;
        let stats = store.stats().await.unwrap();
        assert_eq!((stats.artifacts, stats.blocks), (0, 0), "garbage is left");
    });
    world.run_until_done();
}

/// No other process is running.
async fn collect(store: &Store) {
    let mut plan = Collection::at(0);
    (plan.is_full, plan.abandon_after) = (true, 0);
    assert_eq!(store.collect(&plan, &|_, _| ()).await.unwrap().waiting, 0);
}

async fn orphans(store: &Store) -> Vec<String> {
    let mut query = Query::default();
    query.tag = Some(LOST_AND_FOUND.into());
    store.list(&query).await.unwrap().entries.iter().map(|entry| entry.id()).collect()
}

async fn read_snapshots(scene: &Scene, store: &Store) {
    let count = scene.snapshots.borrow().len();
    for index in 0..count {
        for name in &scene.names {
            scene.read_at(store, index, name).await.unwrap();
        }
    }
}

/// Deletes or tears any one block. Some are only torn, because their vanishing leaves no trace: the
/// last commit, the only root, and a root whose predecessor's checkpoint a power loss brought back.
/// If it is a commit, returns the names that it changed.
fn lose_a_block(world: &mut World) -> Option<Vec<String>> {
    let mut disk = world.scene.disk.borrow_mut();
    let folder = world.rng.choice(Folder::ALL).unwrap();
    let keys: Vec<_> = disk.blocks.keys().filter(|key| key.folder == folder).copied().collect();
    let newest = if folder == Folder::Catalog { keys.len() } else { 6 };
    let &key = world.rng.choice(&keys[keys.len().saturating_sub(newest)..])?;
    let names = (folder == Folder::Commits).then(|| names_in(key, &disk.blocks[&key]));
    let is_last_commit = folder == Folder::Commits && Some(&key) == keys.last();
    let checkpoints = disk.blocks.keys().filter(|key| key.folder == Folder::Checkpoints).count();
    let is_traceless_root = folder == Folder::Roots && (keys.len() == 1 || checkpoints > 1);
    if is_last_commit || is_traceless_root || world.rng.bool() {
        let block = disk.blocks.get_mut(&key).unwrap();
        block.truncate(world.rng.usize(..=block.len()));
    } else {
        disk.blocks.remove(&key);
    }
    disk.count("lost block");
    names.inspect(|_| disk.count("lost commit"))
}

fn names_in(key: Key, commit: &[u8]) -> Vec<String> {
    let io = MemoryIo::default();
    io.blocks.borrow_mut().insert(key, commit.to_vec());
    let frame = futures_executor::block_on(Frame::read(&io, key)).unwrap().unwrap();
    let rows = Commit::decode(frame.body()).unwrap().rows;
    let names = rows.iter().filter_map(|(key, _)| key.strip_prefix(b"n"));
    names.map(|name| String::from_utf8(name.to_vec()).unwrap()).collect()
}

/// Every name holds what was acknowledged, or was listed as damaged and heals when put again. Only
/// those `at_risk`, from a commit that repair has reported lost, may go back to what they once held.
async fn read_back(scene: &Scene, store: &Store, report: &Repaired, at_risk: &[String]) {
    let damaged = &report.damaged;
    let now = scene.model.borrow_mut().now();
    let began = |name: &String| if at_risk.contains(name) { 0 } else { now };
    // An earlier round's way of healing, which the model does not follow.
    if damaged.iter().any(|damage| damage.name.as_deref() == Some("spare")) {
        store.delete(vec!["spare".into()]).await.unwrap();
    }
    let mut broken = Vec::new();
    for name in &scene.names {
        let mut own = damaged.iter().filter(|it| it.snapshot.is_none() && !is_to_a_pin(it));
        let is_listed = own.any(|it| it.name.as_ref() == Some(name));
        match read_content(store, name).await {
            Ok(found) => {
                assert!(!is_listed, "{name} is called damaged, and reads");
                scene.model.borrow().check_read(name, began(name), &found);
            }
            Err(error) => {
                assert!(is_listed && error.kind() == ErrorKind::Corrupt, "{name}: {error}");
                broken.push(name);
            }
        }
    }
    for name in broken {
        let artifact = store.find(name, None, Kind::File).await.unwrap().artifact;
        let candidates = scene.model.borrow().allowed(name, began(name));
        for content in candidates.into_iter().flatten() {
            write_content(store, "spare", &content, artifact.reference.hash).await.unwrap();
        }
        let found = read_content(store, name).await.expect("putting it again heals it");
        scene.model.borrow().check_read(name, began(name), &found);
        scene.disk.borrow_mut().count("healed artifact");
    }
    let mut verified = store.verify(None, &|_, _| ()).await.unwrap();
    while let Some(damage) =
        verified.damaged.iter().find(|it| it.snapshot.is_none() && is_to_a_pin(it))
    {
        assert!(!damaged.is_empty(), "repair missed {damage:?}");
        let name = damage.name.as_ref().unwrap();
        let content = read_content(store, name).await.unwrap().unwrap();
        write_content(store, name, &content, HashId::Blake3).await.unwrap();
        verified = store.verify(None, &|_, _| ()).await.unwrap();
    }
    while let Some(snapshot) = verified.damaged.iter().find_map(|damage| damage.snapshot.clone()) {
        assert!(!damaged.is_empty(), "repair missed {:?}", verified.damaged);
        store.delete_snapshot(&snapshot).await.unwrap();
        for taken in scene.snapshots.borrow_mut().iter_mut() {
            taken.may_be_deleted |= taken.name == snapshot;
        }
        verified = store.verify(None, &|_, _| ()).await.unwrap();
    }
    assert_eq!(verified.damaged, []);
    let stats = store.stats().await.unwrap();
    assert_eq!((stats.artifacts, stats.size), (verified.artifacts, verified.size));
}

fn is_to_a_pin(damage: &Damage) -> bool {
    damage.message.starts_with("it pins")
}
