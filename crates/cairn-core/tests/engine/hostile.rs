//! What must hold for any bytes at all. The seeded tests and the fuzzers both run these.
//!
//! Checksums would stop nearly every input at the door, so each check seals its input properly.

use cairn_core::asl::block::read_directory;
use cairn_core::asl::encoding::{Codec, Encoding};
use cairn_core::cas::{manifest, tree};
use cairn_core::log::checkpoint::Checkpoint;
use cairn_core::log::commit::Commit;
use cairn_core::log::frame::Frame;
use cairn_core::log::root::Root;
use cairn_core::table::{Part, node};
use cairn_core::{Access, Config, Entry, Folder, HashId, Label, MemoryIo, Query, Ref, Store};
use futures_executor::block_on;
use std::rc::Rc;

/// An encoding, a plain length and stored bytes. Says whether they decode. A delta rests on [`base`].
pub fn decodes(bytes: &[u8]) -> bool {
    let [encoding, low, high, stored @ ..] = bytes else { return false };
    let Some(encoding) = Encoding::from_id(*encoding) else { return false };
    let mut plain = vec![0; u16::from_le_bytes([*low, *high]).into()];
    let (mut codec, base) = (Codec::default(), base());
    let decodes = codec.decode_on(Some(&base), encoding, stored, &mut plain).is_some();

    let mut encoded = Vec::new();
    let encoding = codec.encode(&plain, &mut encoded);
    let mut again = vec![1; plain.len()];
    codec.decode(encoding, &encoded, &mut again).unwrap();
    assert_eq!(again, plain);
    decodes
}

pub fn object(bytes: &[u8]) {
    decodes(bytes);
}

pub fn base() -> Vec<u8> {
    (0..375_u16).flat_map(|it| Ref::of(HashId::Blake3, &it.to_le_bytes()).digest).collect()
}

/// The parsers of what lies inside objects and rows.
pub fn contents(bytes: &[u8]) {
    if let Some(node) = manifest::Node::decode(bytes) {
        assert_eq!(node.encode(), bytes);
    }
    if let Some(mut listing) = tree::Listing::parse(bytes.to_vec()) {
        let mut builder = tree::ListingBuilder::default();
        while let Some((name, child)) = listing.next_child() {
            assert!(!name.contains(&b'/') && name != b"..");
            builder.add(name, &child).unwrap();
        }
        assert_eq!(builder.finish().unwrap().0, bytes, "a tree has one encoding");
    }
    if let Some(node) = node::Node::parse(bytes.to_vec()) {
        for (index, row) in node.rows().enumerate() {
            assert_eq!(node.seek(row.key), index);
            Entry::decode(row.key, row.value.unwrap_or_default());
        }
    }
    if let Ok(reference) = String::from_utf8_lossy(bytes).parse::<Ref>() {
        assert_eq!(reference.to_string().parse(), Ok(reference));
    }
}

/// The readers of blocks that describe themselves.
pub fn block(bytes: &[u8]) {
    let io = MemoryIo::default();
    io.blocks.borrow_mut().extend(Folder::ALL.map(|folder| (folder.key(1), bytes.to_vec())));
    let sealed_root = Frame::new(Folder::Roots, |body| body.extend(bytes)).to_block(&[]);
    io.blocks.borrow_mut().insert(Folder::Roots.key(0), sealed_root);
    block_on(async {
        read_directory(&io, 1).await.unwrap();
        if let Some(part) = Part::recover(&io, 1).await.unwrap() {
            part.examine(&io).await.unwrap();
        }
        _ = Frame::check(&io, Folder::Commits.key(1)).await;
        _ = Frame::read(&io, Folder::Commits.key(1)).await;
        _ = Root::read(&io, 0).await;
    });
}

/// A store whose last commit is `bytes`.
pub fn commit(bytes: &[u8]) {
    let Some(mut commit) = Commit::decode(bytes) else { return };
    let io = sample_store();
    let last = last_key(&io, Folder::Commits);
    commit.position = last.number + 1;
    commit.previous = block_on(Frame::read(&*io, last)).unwrap().unwrap().seal();
    let frame = Frame::new(Folder::Commits, |body| commit.encode(body));
    assert_eq!(Commit::decode(frame.body()).as_ref(), Some(&commit));
    io.blocks.borrow_mut().insert(Folder::Commits.key(commit.position), frame.to_block(bytes));
    use_store(io);
}

/// A store whose checkpoint is `bytes`.
pub fn checkpoint(bytes: &[u8]) {
    let Some(checkpoint) = Checkpoint::decode(bytes) else { return };
    let frame = checkpoint.to_frame();
    assert_eq!(Checkpoint::decode(frame.body()).as_ref(), Some(&checkpoint));
    let io = sample_store();
    let mut root = block_on(Root::read(&*io, last_key(&io, Folder::Roots).number)).unwrap();
    (root.position, root.checkpoint_seal) = (checkpoint.summary.position, frame.seal());
    io.blocks.borrow_mut().insert(root.checkpoint_key(), frame.to_block(&[]));
    io.blocks.borrow_mut().insert(root.key(), root.to_block(None));
    use_store(io);
}

/// A store in which `bytes` are written over an index page.
pub fn segment(bytes: &[u8]) {
    let [page, low, high, patch @ ..] = bytes else { return };
    let io = sample_store();
    let key = last_key(&io, Folder::Index);
    let mut blocks = io.blocks.borrow_mut();
    let pages = blocks.get_mut(&key).unwrap().as_chunks_mut::<4096>().0;
    let number = u32::from(*page) % pages.len() as u32;
    let (page, checksum) = pages[number as usize].split_at_mut(4092);
    let start = usize::from(u16::from_le_bytes([*low, *high])) % page.len();
    page[start..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = *new);
    let sealed = [&key.number.to_le_bytes()[..], &number.to_le_bytes(), page].concat();
    checksum.copy_from_slice(&crc32fast::hash(&sealed).to_le_bytes());
    drop(blocks);
    use_store(io);
}

fn config() -> Config {
    let mut config = Config::default();
    (config.checkpoint_weight, config.shard_records, config.part_bytes) = (4 << 16, 12, 300);
    config
}

pub fn sample_store() -> Rc<MemoryIo> {
    thread_local!(static SAMPLE: Rc<MemoryIo> = block_on(async {
        let io = Rc::new(MemoryIo::default());
        let store = Store::open(io.clone(), config(), Access::Create, [1; 24]).await.unwrap();
        for number in 0..10 {
            let hash = HashId::ALL[number % 2];
            store.put(&vec![number as u8; 20 * number], Label::named(number.to_string()), hash, 0).await.unwrap();
        }
        io
    }));
    SAMPLE.with(|io| Rc::new(MemoryIo::clone(io)))
}

pub fn last_key(io: &MemoryIo, folder: Folder) -> cairn_core::Key {
    *io.blocks.borrow().keys().rfind(|key| key.folder == folder).unwrap()
}

/// Anything may fail, but nothing may panic, and bytes that are returned match their ref.
fn use_store(io: Rc<MemoryIo>) {
    block_on(async {
        let Ok(store) = Store::open(io, config(), Access::Write, [2; 24]).await else { return };
        for entry in store.list(&Query::default()).await.unwrap_or_default().entries {
            let reference = entry.artifact.reference;
            if let Ok(bytes) = store.get(&reference.to_string()).await {
                assert_eq!(Ref::of(reference.hash, &bytes), reference);
            }
        }
        _ = store.stats().await;
        _ = store.verify(None, &|_, _| ()).await;
        _ = store.delete(vec!["3".into()]).await;
        for number in 0..5 {
            _ = store.put(&[number], Label::default(), HashId::Blake3, 0).await;
        }
    });
}
