use crate::support::*;
use cairn_bundle::{
    Compression, Module, Role, Rvf, SegmentType, Vectors, Writer, resolve_bootstrap_chain, shake256,
};
use std::rc::Rc;

const EMPTY_MODULE: &[u8] = b"\0asm\x01\0\0\0";

/// A table, a memory of 2 to 9 pages, and a custom section that compresses.
fn module(role: Role, compression: Compression) -> Module {
    let sections: &[u8] = &[4, 4, 1, 0x70, 0, 0, 5, 4, 1, 1, 2, 9, 0, 120, 0];
    Module::new(role, [EMPTY_MODULE, sections, &[role as u8; 119]].concat(), compression).unwrap()
}

fn file_of(modules: &[Module]) -> Rvf {
    let mut writer = Writer::default();
    modules.iter().for_each(|module| writer.embed_wasm(module));
    block_on(Rvf::open(Rc::new(writer.finish()))).unwrap()
}

#[test]
fn the_hash_is_real_shake() {
    let expected = "a6e9c86430d33f88bc234dd0328c2bebdf55dea4c6310d461b7db0f5ea4a23c1";
    assert_eq!(hex::encode(shake256(EMPTY_MODULE)), expected);
}

#[test]
fn modules_come_back_under_each_compression() {
    for compression in [Compression::None, Compression::Lz4, Compression::Zstd] {
        let mut given = module(Role::Extension, compression);
        (given.header.target, given.header.required_features) = (3, 0x81);
        let found = block_on(file_of(&[given.clone()]).extract_wasm()).unwrap().unwrap();
        let header = &found.header;
        assert_eq!(
            (header.table_count, header.min_memory_pages, header.max_memory_pages),
            (1, 2, 9)
        );
        assert!(header.compressed_size < header.bytecode_size);
        assert_eq!(header.compressed_size == 0, compression == Compression::None);
        given.header.compressed_size = header.compressed_size;
        assert_eq!(found, given);
    }
}

#[test]
fn the_chain_follows_the_roles() {
    use Role::*;
    for (roles, expected, is_self_bootstrapping) in [
        (&[][..], "none", false),
        (&[Interpreter, Extension], "none", false),
        (&[Microkernel, ControlPlane], "kernel", false),
        (&[Microkernel, Interpreter], "two-stage", true),
        (&[Microkernel, Interpreter, Combined], "combined", true),
    ] {
        let rvf = file_of(&Vec::from_iter(roles.iter().map(|&it| module(it, Compression::None))));
        let modules = block_on(rvf.extract_wasm_all()).unwrap();
        assert!(modules.is_sorted_by_key(|module| module.header.bootstrap_priority));
        assert_eq!(resolve_bootstrap_chain(&modules).name(), expected);
        assert_eq!(block_on(rvf.is_self_bootstrapping()).unwrap(), is_self_bootstrapping);
    }
}

#[test]
fn a_module_must_match_its_header_its_witness_and_the_pins() {
    let mut modules =
        [Role::Interpreter, Role::Microkernel].map(|it| module(it, Compression::None));
    let hashes = block_on(file_of(&modules).witnessed()).unwrap();
    let fault = |modules: &[Module], witnessed, pins| {
        resolve_bootstrap_chain(modules).verified(witnessed, pins).err().map(|it| it.to_string())
    };
    assert_eq!(fault(&modules, &hashes, &[]), None);
    assert_eq!(fault(&modules, &hashes, &hashes), None);
    assert!(fault(&modules, &hashes[..1], &[]).unwrap().contains("microkernel module is not in"));
    assert!(
        fault(&modules, &hashes, &hashes[1..]).unwrap().contains("interpreter module does not")
    );
    modules[1].bytecode[30] ^= 1;
    assert!(fault(&modules, &hashes, &[]).unwrap().contains("hash in its header"));
}

#[test]
fn a_witness_that_is_not_linked_vouches_for_nothing() {
    let mut writer = Writer::default();
    writer.embed_wasm(&module(Role::Combined, Compression::None));
    writer.add(SegmentType::WITNESS, &[0; 73]);
    let rvf = block_on(Rvf::open(Rc::new(writer.finish()))).unwrap();
    assert_eq!(block_on(rvf.witnessed()).unwrap().len(), 1);
}

#[test]
fn vectors_have_the_published_layout_and_checksum() {
    let mut writer = Writer::default();
    writer.add_vectors(&Vectors { dimensions: 2, ids: vec![7], values: vec![1.0, 2.0] });
    let segment = writer.take();
    assert_eq!(hex::encode(&segment[0x28..0x38]), "4cc1fa55554cc1fafa554cc1c1fa554c");
    assert_eq!(hex::encode(&segment[64..]), "02000100000007000000000000000000803f00000040");
}
