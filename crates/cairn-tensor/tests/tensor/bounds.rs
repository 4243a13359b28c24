//! The error bounds of `docs/tensor.md`.

use std::num::NonZeroU16;

use cairn_tensor::Width;
use fastrand::Rng;

use crate::support::{Disk, Store, floats, policy_for};

/// Groups whose magnitudes lie anywhere in the range of `f32`, subnormals included.
fn any_values(rng: &mut Rng, len: usize) -> Vec<f32> {
    let magnitude = f32::from_bits(rng.u32(..f32::INFINITY.to_bits()));
    let (kind, mut drifting) = (rng.u8(..6), magnitude);
    let shaped = floats(rng, len).into_iter().map(|unit| match kind {
        0 => unit * magnitude,
        1 => unit * f32::MIN_POSITIVE * 2f32.powi(len as i32 % 40 - 20),
        2 => f32::MAX.copysign(unit),
        3 => -magnitude,
        4 => {
            drifting = (drifting * 1.02).min(f32::MAX);
            drifting
        }
        _ => f32::from_bits(rng.u32(..f32::INFINITY.to_bits())).copysign(unit),
    });
    shaped.collect()
}

/// `widths` are all those that the block has had.
fn assert_within_bound(found: &[f32], values: &[f32], group_len: usize, widths: &[Width]) {
    assert_eq!(found.len(), values.len());
    let share: f64 = widths.iter().map(|width| 1.005 / (2.0 * f64::from(width.limit()))).sum();
    for (found, values) in found.chunks(group_len).zip(values.chunks(group_len)) {
        let peak = values.iter().fold(2f64.powi(-119), |peak, &it| peak.max(it.abs().into()));
        for (&found, &value) in found.iter().zip(values) {
            let error = (f64::from(found) - f64::from(value)).abs();
            assert!(error <= share * peak, "{value} became {found} at {widths:?}, peak {peak}");
        }
    }
}

#[test]
fn a_put_keeps_the_bound_at_every_width_and_length() {
    let rng = &mut Rng::with_seed(1);
    for width in Width::ALL {
        let mut store = Store::open(&Disk::default(), policy_for(width));
        for len in (0..=1100).cycle().take(6 * 1101) {
            let group_len = rng.choice([1, 3, 8, 64, 64, 100, 513, u16::MAX]).unwrap();
            store.0.policy.group_len = NonZeroU16::new(group_len).unwrap();
            let values = any_values(rng, len);
            store.put(0, &values).unwrap();
            assert_within_bound(&store.peek(0).unwrap(), &values, group_len.into(), &[width]);
        }
    }
}

#[test]
fn any_walk_through_the_tiers_adds_error_once_for_each_narrower_width() {
    for seed in 0..500 {
        let rng = &mut Rng::with_seed(seed);
        let mut store = Store::open(&Disk::default(), policy_for(Width::Eight));
        let values = any_values(rng, seed as usize);
        store.put(0, &values).unwrap();
        let (mut widths, mut last) = (vec![Width::Eight], store.peek(0).unwrap());
        for _ in 0..20 {
            let width = rng.choice(Width::ALL).unwrap();
            store.0.policy = policy_for(width);
            let has_moved = store.tick().total() == 1;
            let found = store.peek(0).unwrap();
            if has_moved && widths.iter().all(|&had| width < had) {
                widths.push(width);
            } else {
                assert_eq!(found, last, "seed {seed}");
            }
            assert_within_bound(&found, &values, 64, &widths);
            last = found;
        }
    }
}
