//! `cairn tensor`, on files that the formats' own libraries write and read.

use std::fs;

use half::{bf16, f16};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};

use crate::sandbox::Sandbox;
use crate::support::names_in;

fn wave(len: usize) -> impl Iterator<Item = f32> {
    (0..len).map(|at| (at as f32).sin())
}

fn floats_of(dtype: Dtype, bytes: &[u8]) -> Vec<f32> {
    let read = |it: &[u8]| match dtype {
        Dtype::F16 => f16::from_le_bytes(it.try_into().unwrap()).into(),
        Dtype::BF16 => bf16::from_le_bytes(it.try_into().unwrap()).into(),
        Dtype::F32 => f32::from_le_bytes(it.try_into().unwrap()),
        _ => f64::from_le_bytes(it.try_into().unwrap()) as f32,
    };
    bytes.chunks(dtype.bitsize() / 8).map(read).collect()
}

fn worst_error(found: &[f32]) -> f32 {
    found.iter().zip(wave(found.len())).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
}

/// Every kind of float, a tensor of two blocks, an empty one, and one of integers.
fn model() -> Vec<u8> {
    let tensors: [(_, _, Vec<u8>); 6] = [
        ("long", Dtype::F32, wave(300_000).flat_map(f32::to_le_bytes).collect()),
        ("half", Dtype::F16, wave(99).flat_map(|it| f16::from_f32(it).to_le_bytes()).collect()),
        ("brain", Dtype::BF16, wave(99).flat_map(|it| bf16::from_f32(it).to_le_bytes()).collect()),
        ("double", Dtype::F64, wave(99).flat_map(|it| f64::from(it).to_le_bytes()).collect()),
        ("empty", Dtype::F32, Vec::new()),
        ("ids", Dtype::I64, (0..99).flat_map(i64::to_le_bytes).collect()),
    ];
    let views = tensors.iter().map(|(name, dtype, bytes)| {
        (name, TensorView::new(*dtype, vec![bytes.len() * 8 / dtype.bitsize()], bytes).unwrap())
    });
    safetensors::serialize(views, Some([("format".into(), "pt".into())].into())).unwrap()
}

fn npy(descr: &str, len: usize, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({len},), }}");
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{header:117}\n").bytes())
        .chain(data)
        .collect()
}

fn array(values: &[f32]) -> Vec<u8> {
    npy("<f4", values.len(), values.iter().flat_map(|it| it.to_le_bytes()))
}

#[test]
fn a_model_comes_back_within_each_tiers_bound_and_all_else_exactly() {
    let (sandbox, original) = (Sandbox::new(), model());
    sandbox.write("model.safetensors", &original);
    let summary = sandbox.json("cairn --json tensor import model.safetensors");
    assert_eq!((&summary["name"], &summary["values"]), (&"model".into(), &300_297.into()));
    let original = SafeTensors::deserialize(&original).unwrap();
    // The bounds allow for rounding to 16-bit floats as well.
    for (ticks, tier, bound) in [(0, "hot", 0.009), (10, "warm", 0.017), (99, "cold", 0.185)] {
        sandbox.ok(&format!("cairn tensor tick --count {ticks}"));
        assert_eq!(sandbox.json("cairn --json tensor stats")["blocks_by_tier"][tier], 5);
        sandbox.ok("cairn tensor export model -o out.safetensors --force");
        let exported = sandbox.read("out.safetensors");
        let exported = SafeTensors::deserialize(&exported).unwrap();
        for (name, before) in original.iter() {
            let after = exported.tensor(name).unwrap();
            assert_eq!((after.dtype(), after.shape()), (before.dtype(), before.shape()));
            if name == "ids" {
                assert_eq!(after.data(), before.data());
            } else {
                let error = worst_error(&floats_of(after.dtype(), after.data()));
                assert!(error <= bound, "{name} is off by {error} when {tier}");
            }
        }
    }
}

#[test]
fn a_big_endian_array_stays_one() {
    let sandbox = Sandbox::new();
    sandbox.write("in.npy", npy(">f8", 70, wave(70).flat_map(|it| f64::from(it).to_be_bytes())));
    sandbox.ok("cairn tensor import in.npy && cairn tensor export in -o out.npy");
    let exported = sandbox.read("out.npy");
    let values: Vec<f64> = npyz::NpyFile::new(&exported[..]).unwrap().into_vec().unwrap();
    assert_eq!((&exported[..128], values.len()), (&sandbox.read("in.npy")[..128], 70));
    assert!(worst_error(&values.iter().map(|&it| it as f32).collect::<Vec<_>>()) < 0.004);
}

#[test]
fn a_file_that_cannot_be_imported_is_explained_and_leaves_the_earlier_import() {
    let sandbox = Sandbox::new();
    sandbox.write("good.npy", array(&[127.0, -3.0]));
    sandbox.ok("cairn tensor import good.npy --name it");
    let late_nan: Vec<_> = wave(1 << 18).chain([f32::NAN]).collect();
    for (bytes, complaint) in [
        (Vec::new(), "empty"),
        (b"PK\x03\x04".to_vec(), "zip archive"),
        (b"version https://git-lfs.github.com/spec/v1\n".to_vec(), "Git LFS pointer"),
        (model()[..5000].to_vec(), "cut short"),
        (model()[..50].to_vec(), "header is malformed"),
        (npy("<f4", usize::MAX / 8, []), "cut short"),
        (npy("<i4", 1, [0; 4]), "no floats"),
        (array(&late_nan), "NaN"),
    ] {
        sandbox.write("bad", bytes);
        sandbox.fails(2, "cairn tensor import bad --name it", complaint);
    }
    sandbox.fails(3, "cairn tensor import missing", "missing");
    assert_eq!(sandbox.json("cairn --json tensor stats")["blocks_by_tier"]["hot"], 1);
    sandbox.ok("cairn tensor export it -o out.npy && cmp good.npy out.npy");
}

#[test]
fn replacing_and_removing_an_import_frees_its_blocks() {
    let sandbox = Sandbox::new();
    sandbox.fails(3, "cairn tensor stats", "no store");
    sandbox.write("a.npy", array(&[1.0]));
    sandbox.write("b.npy", array(&[2.0, 0.0]));
    sandbox.ok("cairn tensor import a.npy && cairn tensor import b.npy --name a");
    sandbox.ok("cairn tensor export a -o out.npy && cmp b.npy out.npy && cairn verify 2>/dev/null");
    sandbox.fails(2, "cairn tensor export a -o out.npy", "out.npy");
    sandbox.fails(2, "cairn tensor export a -o out.safetensors", ".npy file");
    assert_eq!(sandbox.json("cairn --json tensor stats")["tensor_count"], 1);
    sandbox.ok("cairn tensor rm a");
    sandbox.fails(3, "cairn tensor export a -o again.npy", "tensors/a");
    assert_eq!(names_in(&sandbox.path(".cairn/tensors/hot")).len(), 1, "only the index is left");
}

#[test]
fn a_damaged_or_evicted_block_gives_no_output() {
    let sandbox = Sandbox::new();
    sandbox.write("a.npy", array(&[1.0; 100]));
    sandbox.ok("cairn tensor import a.npy && cairn tensor tick --count 2");
    let warm = sandbox.path(".cairn/tensors/warm");
    fs::write(warm.join(&names_in(&warm)[0]), b"rubbish").unwrap();
    sandbox.fails(4, "cairn tensor export a -o out.npy", "damaged");
    assert_eq!(sandbox.json("cairn --json tensor tick --max-total-bytes 0kB")["evictions"], 1);
    sandbox.fails(3, "cairn tensor export a -o out.npy", "evicted");
    assert_eq!(names_in(&sandbox.path("")), [".cairn", "a.npy"]);
}

#[test]
fn what_leaves_out_the_values_of_an_import_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("model.safetensors", model());
    sandbox.ok("cairn tensor import model.safetensors; echo plain | cairn put - --name plain");
    for (line, done) in [
        ("cairn verify", "checked"),
        ("cairn push pushed", "pushed"),
        ("cairn --store pulled pull .cairn", "pulled"),
        ("cairn bundle create --force all.rvf", "bundled"),
    ] {
        let warning = format!("warning: the values of tensors/model were not {done}");
        sandbox.fails(0, line, &warning);
        sandbox.fails(0, &format!("{line} tensors/model"), &warning);
        sandbox.ok(&format!("{line} plain"));
    }
}
