//! The frame codec against the published crate, and on segments that hang that crate.

use std::num::NonZeroU16;

use cairn_tensor::frames::{Compressor, Segment};
use cairn_tensor::{Policy, Width};
use fastrand::Rng;
use ruvector_temporal_tensor::{TemporalTensorCompressor, TierPolicy, segment};

use crate::support::{floats, policy_for};

fn encode(policy: Policy, frames: &[Vec<f32>]) -> Vec<Vec<u8>> {
    let mut compressor = Compressor::new(policy, frames[0].len(), 0).unwrap();
    frames.iter().for_each(|frame| compressor.push(frame, 0).unwrap());
    compressor.finish().unwrap();
    let mut out = vec![0; 1 << 16];
    let mut take = || compressor.take_segment(&mut out).map(|len| out[..len].to_vec()).ok();
    std::iter::from_fn(|| take().filter(|segment| !segment.is_empty())).collect()
}

fn encode_upstream(policy: Policy, frames: &[Vec<f32>]) -> Vec<Vec<u8>> {
    let policy = TierPolicy {
        hot_min_score: policy.hot_min_score,
        warm_min_score: policy.warm_min_score,
        warm_bits: policy.warm_width as u8,
        drift_pct_q8: policy.drift_pct_q8,
        group_len: policy.group_len.get().into(),
    };
    let mut compressor = TemporalTensorCompressor::new(policy, frames[0].len() as u32, 0);
    let mut segments = vec![Vec::new(); frames.len() + 1];
    for (frame, segment) in frames.iter().zip(&mut segments) {
        compressor.push_frame(frame, 0, segment);
    }
    compressor.flush(&mut segments[frames.len()]);
    segments.retain(|segment| !segment.is_empty());
    segments
}

fn decode(bytes: &[u8]) -> Option<Vec<f32>> {
    let segment = Segment::parse(bytes).ok()?;
    let mut values = vec![0.0; segment.value_count()];
    segment.decode(&mut values).unwrap();
    Some(values)
}

fn decode_upstream(bytes: &[u8]) -> Option<Vec<f32>> {
    let mut values = Vec::new();
    segment::decode(bytes, &mut values);
    Some(values)
}

/// Frames that wander, of values whose size is from `magnitude` to twice that at first.
fn series(rng: &mut Rng, magnitude: f32) -> (Policy, Vec<Vec<f32>>) {
    let policy = Policy {
        group_len: NonZeroU16::new(8 * rng.u16(1..20)).unwrap(),
        drift_pct_q8: rng.u32(..100),
        ..policy_for(rng.choice(Width::ALL).unwrap())
    };
    let len = rng.usize(1..700);
    let mut frame: Vec<_> =
        floats(rng, len).iter().map(|it| magnitude * (it + it.signum())).collect();
    let wander = |_| {
        frame.iter_mut().for_each(|value| *value *= 0.95 + 0.15 * rng.f32());
        frame.clone()
    };
    (policy, (0..8).map(wander).collect())
}

#[test]
fn segments_are_the_published_crates_byte_for_byte() {
    for seed in 0..1000 {
        let magnitude = 2f32.powi(seed as i32 % 20 - 5);
        let (policy, frames) = series(&mut Rng::with_seed(seed), magnitude);
        let segments = encode(policy, &frames);
        assert_eq!(segments, encode_upstream(policy, &frames), "seed {seed}");
        let count: usize = segments.iter().map(|it| decode(it).unwrap().len()).sum();
        assert_eq!(count, frames.concat().len());
    }
}

#[test]
fn either_crate_reads_the_others_segments_alike_at_any_magnitude() {
    let bits = |values: Option<Vec<f32>>| -> Vec<_> {
        values.unwrap().into_iter().map(|it| (!it.is_nan()).then_some(it.to_bits())).collect()
    };
    for seed in 0..1000 {
        let magnitude = 2f32.powi(seed as i32 % 60 - 30);
        let (policy, frames) = series(&mut Rng::with_seed(seed), magnitude);
        for segment in [encode(policy, &frames), encode_upstream(policy, &frames)].concat() {
            assert_eq!(bits(decode(&segment)), bits(decode_upstream(&segment)), "seed {seed}");
        }
    }
}

#[test]
fn a_mangled_segment_is_refused_or_gives_no_more_than_its_bytes_can_hold() {
    let rng = &mut Rng::with_seed(2);
    let mut decoded = 0;
    for _ in 0..300 {
        let (policy, frames) = series(rng, 1.0);
        let original = encode(policy, &frames).remove(0);
        assert_eq!(decode(&original[..rng.usize(..original.len())]), None);
        for _ in 0..100 {
            let mut segment = original.clone();
            for _ in 0..rng.u8(1..4) {
                let any = rng.u8(..);
                segment[rng.usize(5..28)] = rng.choice([0, 1, 0xff, any]).unwrap();
            }
            let count = decode(&segment).map_or(0, |values| values.len());
            assert!(3 * count <= 8 * segment.len());
            decoded += usize::from(count > 0);
        }
    }
    assert!(decoded > 1000, "only {decoded} got past the header");
}
