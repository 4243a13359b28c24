//! A segment's 16-bit scales. They are IEEE half floats, except that the format reads a subnormal
//! as half of its IEEE value and rounds ties away from zero, so no library converts them.

const LEAST_NORMAL: u16 = 0x0400;
const GREATEST: u16 = 0x7bff;
const INFINITY: u16 = 0x7c00;
/// 2^-25
const SUBNORMAL_UNIT: f32 = 1.0 / 33_554_432.0;
const EXTRA_FRACTION_BITS: u32 = 13;
const EXTRA_BIAS: u32 = (127 - 15) << 23;

pub fn to_step(scale: u16) -> f32 {
    let magnitude = scale & 0x7fff;
    let widened = u32::from(magnitude) << EXTRA_FRACTION_BITS;
    let step = match magnitude {
        ..LEAST_NORMAL => f32::from(magnitude) * SUBNORMAL_UNIT,
        LEAST_NORMAL..INFINITY => f32::from_bits(widened + EXTRA_BIAS),
        _ => f32::from_bits(widened | f32::INFINITY.to_bits()),
    };
    if scale == magnitude { step } else { -step }
}

/// Outside the normal range, picks the scale that serves best as [`to_step`] will read it.
pub fn from_step(step: f32) -> u16 {
    if step < to_step(LEAST_NORMAL) {
        let units = step / SUBNORMAL_UNIT;
        let whole = units as u16;
        return (whole + u16::from(f32::from(whole) < units)).min(LEAST_NORMAL);
    }
    let rounded = step.to_bits() - EXTRA_BIAS + (1 << (EXTRA_FRACTION_BITS - 1));
    (rounded >> EXTRA_FRACTION_BITS).min(GREATEST.into()) as u16
}
