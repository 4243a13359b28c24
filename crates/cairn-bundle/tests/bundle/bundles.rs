use crate::support::*;
use cairn_bundle::{Bundle, Compression, Module, Role, Rvf, SegmentType};
use cairn_core::{
    Config, Embedding, ErrorKind, HashId, Keyed, Label, MemoryIo, Secret, Store, Update, Vector,
};
use std::rc::Rc;

pub fn as_store(file: Rc<Served>) -> Store {
    block_on(async { Bundle::open(&Rvf::open(file).await?).await?.store(Config::default()).await })
        .unwrap()
}

#[test]
fn the_same_content_gives_the_same_file() {
    let keyed = open(Rc::new(Keyed(Rc::new(MemoryIo::default()), Secret::new(&[7; 32]))));
    put(&keyed, "gone", &noise(5, 2 * MIB));
    fill(&keyed, 2000);
    block_on(keyed.delete(vec!["gone".into()])).unwrap();
    let plain = new_store();
    fill(&plain, 1000);
    assert!(bundle_of(&plain, &[]) == bundle_of(&keyed, &[]));
}

#[test]
fn a_bundle_is_a_read_only_store_that_is_read_in_part() {
    let store = new_store();
    fill(&store, 1);
    block_on(store.put(&noise(5, 4 * MIB), Label::named("long"), HashId::Sha256, 1)).unwrap();
    let file = Served::new(bundle_of(&store, &[]));
    let bundle = as_store(file.clone());
    // A slice for a proof, the whole of a short artifact that has none, and a chunk of a long one.
    for (name, proven) in [("blake3-3145728", MIB / 2), ("sha256-3145728", 3 * MIB), ("long", 0)] {
        let found = block_on(bundle.find(name, None, cairn_core::Kind::File)).unwrap();
        let range = bundle.read(&found.artifact, MIB as u64, Some(10)).unwrap().read_to_end();
        assert_eq!(block_on(range).unwrap(), noise(5, 3 * MIB)[MIB..][..10]);
        let sent = file.sent.take();
        assert!((proven..proven + 300_000).contains(&sent), "{name}: {sent} bytes");
    }
    assert_same(&store, &bundle);
    let refused = block_on(bundle.put(b"", Label::default(), HashId::Blake3, 0));
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::ReadOnly);
}

#[test]
fn embeddings_travel_and_the_commonest_model_fills_the_vector_segments() {
    let store = new_store();
    for (name, model, values) in [
        ("a", "rare", &[1.0, 2.0, 3.0][..]),
        ("b", "usual", &[0.0, 1.0]),
        ("c", "usual", &[2.0, 1.0]),
    ] {
        put(&store, name, name.as_bytes());
        let mut update = Update::default();
        update.embedding = Some(Embedding::new(model.into(), Vector::dense(values).unwrap()).ok());
        block_on(store.update(name, update, 1)).unwrap();
    }
    let file = Served::new(bundle_of(&store, &[]));
    let rvf = block_on(Rvf::open(file.clone())).unwrap();
    let vectors =
        block_on(rvf.vectors(rvf.segments_of(SegmentType::VECTORS).next().unwrap())).unwrap();
    assert_eq!((vectors.ids, vectors.values), (vec![1, 2], vec![0.0, 1.0, 2.0, 1.0]));

    let copy = new_store();
    pull(&copy, file, false).unwrap();
    assert_same(&store, &copy);
    assert_eq!(block_on(copy.embedding("a")).unwrap().vector().to_dense(), [1.0, 2.0, 3.0]);
}

#[test]
fn no_changed_or_missing_byte_gets_a_wrong_artifact_named() {
    let store = new_store();
    put(&store, "text", &b"a cairn marks the path ".repeat(9000));
    put(&store, "small", b"small");
    let module = Module::new(Role::Microkernel, b"\0asm\x01\0\0\0".to_vec(), Compression::Zstd);
    let file = bundle_of(&store, &[module.unwrap()]);
    let mut refused = 0;
    for at in 0..file.len() {
        let mut changed = file.clone();
        changed[at] ^= 0x10;
        for bytes in [changed, file[..at].to_vec()] {
            if let Ok(rvf) = block_on(Rvf::open(Rc::new(bytes.clone()))) {
                _ = block_on(rvf.extract_wasm_all());
            }
            let copy = new_store();
            match pull(&copy, Rc::new(bytes), false) {
                Ok(_) => assert_same(&store, &copy),
                Err(error) => {
                    assert_eq!((error.kind(), count(&copy)), (ErrorKind::Corrupt, 0), "{error}");
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > file.len() * 3 / 2);
}

#[test]
fn a_web_page_is_called_one() {
    let error = pull(&new_store(), Rc::new(b"\n<!doctype html>".to_vec()), false).unwrap_err();
    assert!(error.message().contains("a web page"), "{error}");
}
