//! The tensor store under wasmtime.

use cairn::tensor::{BlockKey, Budget, Memory, Policy, TensorDriver, TensorStore, Tier};
use cairn::{Access, Error, ErrorKind, Result};

const ID: u128 = 0x0123_4567_89ab_cdef_0000_0000_0000_0007;

#[test]
fn blocks_tiers_and_the_clock_outlast_the_store() {
    let scratch = tempfile::tempdir().unwrap();
    let open = |access| TensorStore::open(scratch.path(), access, &Policy::default()).unwrap();
    // Longer than the buffer that a store starts with, and exact at every width.
    let long = [-1.0, 0.0, 1.0].repeat(20_000);
    let mut tensors = open(Access::Create);
    tensors.put(ID, 0, &long).unwrap();
    tensors.put(ID, 1, &[]).unwrap();
    let moved: u32 = (0..30).map(|_| tensors.tick(Budget::MAX).unwrap()).sum();
    assert_eq!(moved, 4);
    assert_eq!([(); 2].map(|()| tensors.delete(ID, 1).unwrap()), [true, false]);
    let last = tensors.audit().unwrap().pop().unwrap();
    assert_eq!((&*last.event, last.tensor, last.block), ("removed", format!("{ID:032x}"), 1));
    drop(tensors);

    let mut tensors = open(Access::Read);
    let stats = tensors.stats().unwrap();
    assert_eq!((stats.blocks_by_tier.cold, stats.tensor_count, stats.ticks), (1, 1, 30));
    assert_eq!(tensors.get(ID, 0).unwrap(), long);
    assert_eq!(tensors.get(ID, 1).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(tensors.put(ID, 0, &[1.0]).unwrap_err().kind(), ErrorKind::ReadOnly);
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let mut tensors = TensorStore::with_driver(Memory::default(), &Policy::default()).unwrap();
    tensors.put(ID, 0, &[127.0, 5.0]).unwrap();
    let policy = tensors.set_policy(&Policy { warm_bits: Some(6), ..Policy::default() });
    for (result, cause) in [(policy, "warm_bits"), (tensors.put(ID, 0, &[0.0, f32::NAN]), "NaN")] {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(tensors.get(ID, 0).unwrap(), [127.0, 5.0]);
    tensors.set_policy(&Policy { max_total_bytes: Some(0), ..Policy::default() }).unwrap();
    let error = tensors.tick(Budget { bytes: 0, ops: 0 }).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BudgetExhausted);
}

struct Full;

impl TensorDriver for Full {
    fn read(&mut self, _: Tier, _: &BlockKey, _: &mut [u8]) -> Result<Option<u64>> {
        Ok(None)
    }

    fn write(&mut self, _: Tier, _: &BlockKey, _: &[u8]) -> Result<()> {
        Err(Error::new(ErrorKind::NoSpace, "the tape has run out"))
    }

    fn delete(&mut self, _: Tier, _: &BlockKey) -> Result<()> {
        Ok(())
    }
}

#[test]
fn a_drivers_failure_keeps_its_kind_and_its_words() {
    let mut tensors = TensorStore::with_driver(Full, &Policy::default()).unwrap();
    let error = tensors.put(ID, 3, &[1.0]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoSpace);
    let message = error.to_string();
    assert!(message.contains("block 3") && message.ends_with("the tape has run out"), "{message}");
}
