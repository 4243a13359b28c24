//! Every read against its ref, in stores whose objects have been rewritten.

use crate::forger::{Forger, SLICE, chaining_values, stream};
use crate::support::*;
use cairn_core::asl::ObjectKey;
use cairn_core::context::Context;
use cairn_core::log::Ledger;
use cairn_core::{Artifact, Config, ErrorKind, HashId, Kind, Label, Result, Store};
use fastrand::Rng;
use futures_util::FutureExt;
use std::ops::Range;
use std::rc::Rc;

struct Case {
    disk: Rc<Disk>,
    forger: Forger,
    file: Artifact,
    bytes: Vec<u8>,
}

impl Case {
    fn new(hash: HashId, len: usize) -> Self {
        let (disk, bytes) = (Disk::new(), noise(&mut Rng::with_seed(len as u64), len));
        let store = disk.open(&Config::default());
        block_on(store.put(&bytes, Label::named("it"), hash, 0)).unwrap();
        Self { forger: Forger::new(disk.clone()), file: found(&store, "it"), disk, bytes }
    }

    fn without_proof(hash: HashId, len: usize) -> Self {
        let mut case = Self::new(hash, len);
        block_on(case.forger.remove_proof(case.file.reference));
        case
    }

    fn open(&self) -> Store {
        self.disk.open(&Config::default())
    }

    /// Gives the bytes that the manifest then lists.
    fn forge_byte(&mut self, offset: usize) -> Vec<u8> {
        let mut forged = self.bytes.clone();
        forged[offset] ^= 1;
        block_on(self.forger.rewrite_manifest(self.file.reference, &forged, 100_000));
        forged
    }

    fn read(&self, range: Range<usize>) -> (Vec<u8>, Result<()>) {
        block_on(stream(&self.open(), &self.file, range, false))
    }

    #[track_caller]
    fn assert_reads(&self, range: Range<usize>) {
        assert!(self.read(range.clone()) == (self.bytes[range].to_vec(), Ok(())));
    }

    /// Gives what was returned before the error.
    #[track_caller]
    fn assert_fails(&self, range: Range<usize>) -> Vec<u8> {
        let (bytes, end) = self.read(range);
        assert_eq!(end.unwrap_err().kind(), ErrorKind::Corrupt);
        bytes
    }

    fn is_called_damaged(&self) -> bool {
        !block_on(self.open().verify(Some("it"), &|_, _| ())).unwrap().damaged.is_empty()
    }
}

fn found(store: &Store, name: &str) -> Artifact {
    block_on(store.find(name, None, Kind::File)).unwrap().artifact
}

fn locate(disk: &Rc<Disk>, key: ObjectKey) -> Option<cairn_core::asl::Location> {
    let context = Context::new(Ledger::new(disk.clone(), Config::default(), 0));
    block_on(context.ledger.refresh()).unwrap();
    block_on(context.locate(&[key])).unwrap()[0]
}

const EDGES: [usize; 9] =
    [131_073, SLICE - 1, SLICE, SLICE + 1, SLICE + 1025, MIB, 3 * SLICE, 4 * MIB, 5 * MIB + 77];

#[test]
fn every_range_reads_with_a_proof_and_without() {
    let rng = &mut Rng::with_seed(0);
    for len in EDGES {
        let blake3 = HashId::Blake3;
        for case in [
            Case::new(blake3, len),
            Case::without_proof(blake3, len),
            Case::new(HashId::Sha256, len),
        ] {
            let near = [0, 1, SLICE - 1, SLICE, SLICE + 1, MIB, len - 1, len].map(|it| it.min(len));
            case.assert_reads(0..len);
            for _ in 0..8 {
                let [a, b] = [rng.choice(near).unwrap(), rng.usize(..=len)];
                case.assert_reads(a.min(b)..a.max(b));
            }
            assert!(!case.is_called_damaged());
        }
    }
}

#[test]
fn a_proof_is_the_chaining_value_of_each_slice() {
    let case = Case::new(HashId::Blake3, 3 * MIB + 5);
    let at = locate(&case.disk, ObjectKey::proof(case.file.reference, 0)).unwrap();
    let stored = &case.disk.block(at.key())[at.offset as usize..][..at.stored_len as usize - 32];
    assert_eq!(stored, chaining_values(&case.bytes));
}

#[test]
fn with_a_proof_no_wrong_byte_is_returned() {
    for len in EDGES {
        for wrong in [0, len / 2, len - 1] {
            let mut case = Case::new(HashId::Blake3, len);
            case.forge_byte(wrong);
            let returned = case.assert_fails(0..len);
            assert!(returned.len() <= wrong && case.bytes.starts_with(&returned));
            assert_eq!(case.assert_fails(wrong..wrong + 1), []);
            case.assert_reads(0..wrong / SLICE * SLICE);
            case.assert_reads((wrong + 1).next_multiple_of(SLICE).min(len)..len);
            assert!(case.is_called_damaged());
        }
    }
}

#[test]
fn a_proof_that_fits_the_forgery_does_not_fit_the_ref() {
    let mut case = Case::new(HashId::Blake3, 6 * MIB);
    let forged = case.forge_byte(MIB);
    block_on(case.forger.rewrite_proof(case.file.reference, &forged));
    assert_eq!(case.assert_fails(MIB..MIB + 1), []);
    case.assert_fails(0..6 * MIB);
}

#[test]
fn a_length_that_is_not_the_artifacts_fails() {
    for (len, claimed) in [(2 * MIB, MIB), (2 * MIB, 2 * MIB - 1), (MIB, SLICE), (MIB + 1, MIB + 9)]
    {
        let mut case = Case::new(HashId::Blake3, len);
        case.bytes.resize(claimed, 0);
        case.file = Artifact::file(case.file.reference, claimed as u64);
        block_on(case.forger.rewrite_manifest(case.file.reference, &case.bytes, 100_000));
        case.assert_fails(claimed - 1..claimed);
        block_on(case.forger.rewrite_proof(case.file.reference, &case.bytes));
        case.assert_fails(claimed - 1..claimed);
    }
}

#[test]
fn without_a_proof_a_short_artifact_is_hashed_before_a_byte_is_returned() {
    for hash in HashId::ALL {
        let len = 4 * MIB - 1;
        let mut case = Case::without_proof(hash, len);
        case.forge_byte(len - 1);
        assert_eq!(case.assert_fails(0..len), []);
        assert_eq!(case.assert_fails(5..6), []);
    }
}

#[test]
fn without_a_proof_a_long_read_holds_back_its_last_piece() {
    for hash in HashId::ALL {
        let mut case = Case::without_proof(hash, 6 * MIB);
        case.forge_byte(0);
        assert!((4 * MIB..6 * MIB).contains(&case.assert_fails(0..6 * MIB).len()));
        for range in [0..1, 1..5 * MIB] {
            let (bytes, end) = block_on(stream(&case.open(), &case.file, range.clone(), true));
            assert!(bytes.len() < range.len() && end.is_err());
        }
    }
}

#[test]
fn a_range_reads_little_more_than_its_slices_or_chunks() {
    let cost = |case: &Case, store: &Store, is_strict| {
        let before = case.disk.bytes_read.get();
        let (bytes, _) = block_on(stream(store, &case.file, 5 * MIB + 9..5 * MIB + 99, is_strict));
        assert_eq!(bytes, case.bytes[5 * MIB + 9..][..90]);
        case.disk.bytes_read.get() - before
    };
    let case = Case::new(HashId::Blake3, 8 * MIB);
    assert!(cost(&case, &case.open(), true) < SLICE + 300 * KIB);

    let case = Case::new(HashId::Sha256, 8 * MIB);
    let store = case.open();
    assert!(cost(&case, &store, false) < 300 * KIB);
    assert!(cost(&case, &store, true) > 8 * MIB);
    assert!(cost(&case, &store, true) < 300 * KIB, "the handle remembers");
}

#[test]
fn a_handle_vouches_only_for_the_manifest_that_it_has_hashed() {
    let mut case = Case::new(HashId::Sha256, MIB);
    let store = case.open();
    block_on(store.get("it")).unwrap();
    case.forge_byte(7);
    assert_eq!(block_on(store.get("it")).unwrap_err().kind(), ErrorKind::Corrupt);
}

#[test]
fn a_read_that_has_failed_cannot_be_finished_by_a_range() {
    let mut case = Case::new(HashId::Sha256, 6 * MIB);
    case.forge_byte(0);
    let store = case.open();
    let (start, _) = block_on(stream(&store, &case.file, 0..6 * MIB, false));
    let (rest, end) = block_on(stream(&store, &case.file, start.len()..6 * MIB, false));
    assert!(rest.is_empty() && end.is_err());
}

#[test]
fn a_whole_read_is_still_hashed_after_a_call_is_cancelled() {
    let mut case = Case::new(HashId::Sha256, 6 * MIB);
    case.forge_byte(0);
    let mut reader = case.open().read(&case.file, 0, None).unwrap();
    block_on(reader.next()).unwrap();
    assert!(reader.next().now_or_never().is_none());
    assert_eq!(block_on(reader.read_to_end()).map(drop).unwrap_err().kind(), ErrorKind::Corrupt);
}

#[test]
fn listing_chunks_reads_the_manifest_once() {
    let case = Case::new(HashId::Blake3, 8 * MIB);
    let mut reader = case.open().read(&case.file, 0, None).unwrap();
    let mut links = block_on(reader.next_chunks()).unwrap();
    let reads = case.disk.reads.get();
    while reader.remaining() > 0 {
        links.extend(block_on(reader.next_chunks()).unwrap());
    }
    assert_eq!(links.iter().map(|link| link.len).sum::<u64>(), case.file.len);
    assert_eq!(case.disk.reads.get(), reads);
}

#[test]
fn a_manifest_cut_in_any_other_way_reads() {
    for chunk_len in [1000, 4096, 128 * KIB] {
        let mut case = Case::new(HashId::Blake3, SLICE + 100_000);
        block_on(case.forger.rewrite_manifest(case.file.reference, &case.bytes, chunk_len));
        case.assert_reads(0..case.bytes.len());
        case.assert_reads(SLICE + 5..SLICE + 6);
    }
}

#[test]
fn a_damaged_chunk_is_named_though_its_own_hash_is_spared() {
    let case = Case::new(HashId::Blake3, 3 * MIB);
    for offset in [MIB - 1, MIB, 2 * MIB + SLICE] {
        let mut reader = case.open().read(&case.file, offset as u64, Some(1)).unwrap();
        let key = ObjectKey::chunk(block_on(reader.next_chunks()).unwrap()[0].digest);
        let at = locate(&case.disk, key).unwrap();
        let (sound, mut block) = (case.disk.block(at.key()), case.disk.block(at.key()));
        block[at.offset as usize + at.stored_len as usize - 1] ^= 1;
        case.disk.replace(at.key(), block);
        let (bytes, end) = case.read(0..3 * MIB);
        assert!(case.bytes.starts_with(&bytes));
        assert!(end.as_ref().unwrap_err().message().contains(&key.to_string()), "{end:?}");
        case.disk.replace(at.key(), sound);
    }
}

#[test]
fn a_bad_proof_costs_no_byte_and_a_put_mends_it() {
    let mut case = Case::new(HashId::Blake3, 5 * MIB);
    block_on(case.forger.rewrite_proof(case.file.reference, &vec![0; 5 * MIB]));
    case.assert_reads(0..5 * MIB);
    case.assert_reads(MIB..MIB + 1);
    assert!(case.is_called_damaged());
    put(&case.open(), "it", &case.bytes);
    assert!(!case.is_called_damaged());
}

#[test]
fn a_rewritten_listing_fails_every_way_in() {
    for hash in HashId::ALL {
        let disk = Disk::new();
        let store = disk.open(&Config::default());
        let mut listing = b"CAIRNDIR".to_vec();
        block_on(async {
            let mut upload = store.upload(Kind::Tree, Label::named("tree"), hash).await?;
            for number in 1000..3000 {
                let (name, target) = (number.to_string(), [b'a'; 100]);
                upload.add_link(name.as_bytes(), &target).await?;
                listing.extend([&[4], name.as_bytes(), &[3, 100], &target].concat());
            }
            upload.commit(&[], 0).await
        })
        .unwrap();
        let tree = found(&store, "tree");
        assert_eq!(tree.reference, cairn_core::Ref::of(hash, &listing));
        *listing.last_mut().unwrap() = b'b';
        block_on(Forger::new(disk.clone()).rewrite_manifest(tree.reference, &listing, 100_000));

        let store = disk.open(&Config::default());
        let walked = block_on(store.walk(&tree).unwrap().next());
        assert_eq!(walked.unwrap_err().kind(), ErrorKind::Corrupt);
        let inside = block_on(store.find("tree", Some(b"1000"), Kind::File));
        assert_eq!(inside.unwrap_err().kind(), ErrorKind::Corrupt);
    }
}

#[test]
fn a_proof_lives_and_dies_with_its_artifact() {
    let (disk, rng) = (Disk::new(), &mut Rng::with_seed(0));
    let store = disk.open(&cramped());
    let [kept, gone] = ["kept", "gone"].map(|name| {
        put(&store, name, &noise(rng, MIB));
        ObjectKey::proof(found(&store, name).reference, 0)
    });
    delete(&store, "gone");
    collect_all(&store);
    disk.keys(cairn_core::Folder::Index).into_iter().for_each(|key| disk.remove(key));
    block_on(disk.open(&cramped()).repair(&|_, _| ())).unwrap();
    assert!(locate(&disk, kept).is_some() && locate(&disk, gone).is_none());
}

#[test]
fn a_proof_that_is_collected_under_an_upload_is_rescued() {
    let (disk, bytes) = (Disk::new(), noise(&mut Rng::with_seed(0), MIB));
    let mut config = cramped();
    (config.block_bytes, config.inline_bytes) = (1, 0);
    let store = disk.open(&config);
    put(&store, "old", &bytes);
    let key = ObjectKey::proof(found(&store, "old").reference, 0);
    let mut upload =
        block_on(store.upload(Kind::Tree, Label::named("new"), HashId::Blake3)).unwrap();
    block_on(upload.add_file(b"a", &noise(&mut Rng::with_seed(1), 8 * MIB), false)).unwrap();
    block_on(upload.add_file(b"b", &bytes, false)).unwrap();
    delete(&store, "old");
    collect_all(&disk.open(&config));
    assert!(locate(&disk, key).is_none());
    block_on(upload.commit(&[], 0)).unwrap();
    assert!(locate(&disk, key).is_some());
}

#[test]
fn past_512_mib_a_proof_has_lower_pages() {
    let (disk, len) = (Disk::new(), 513 * MIB + 1);
    let store = disk.open(&cramped());
    let (zeros, mut whole) = (vec![0; MIB], blake3::Hasher::new());
    block_on(async {
        let mut upload = store.upload(Kind::File, Label::named("it"), HashId::Blake3).await?;
        for _ in 0..513 {
            upload.write(&zeros).await?;
            whole.update(&zeros);
        }
        upload.commit(&[7], 0).await
    })
    .unwrap();
    let file = found(&store, "it");
    assert_eq!(file.reference.digest, *whole.update(&[7]).finalize().as_bytes());
    collect_all(&store);
    let page = |number| ObjectKey::proof(file.reference, number);
    let lens =
        [0, 1, 2, 3].map(|number| locate(&disk, page(number)).map(|at| at.plain_len / 32 - 1));
    assert_eq!(lens, [Some(2), Some(1024), Some(3), None]);

    let read_the_end = || {
        let before = disk.bytes_read.get();
        let read = block_on(stream(&disk.open(&cramped()), &file, 511 * MIB..len, false));
        assert!(read == ([&zeros[..], &zeros, &[7]].concat(), Ok(())));
        disk.bytes_read.get() - before
    };
    let with_proof = read_the_end();
    block_on(Forger::new(disk.clone()).rewrite(page(2), &[0; 96]));
    assert!(read_the_end() > with_proof, "it is hashed whole instead");
    let damaged = block_on(store.verify(Some("it"), &|_, _| ())).unwrap().damaged;
    assert!(damaged[0].message.contains("the proof of"), "{damaged:?}");
}
