//! Cheap guesses at what a chunk holds: an array of numbers, or noise.

const STRIPS: usize = 16;
const STRIP: usize = 128;
const PER_LANE: u32 = (STRIPS * STRIP / 4) as u32;

/// Smaller chunks are cheap to compress, and too short for the guess to be good.
const SMALLEST: usize = 2 * STRIPS * STRIP;

/// How far from random the bytes are at each offset modulo 4: the chance that two of them are
/// equal, in 4096ths. Random bytes score 16, and the exponents of weights several hundred.
pub struct Sample([u32; 4]);

impl Sample {
    pub fn of(chunk: &[u8]) -> Option<Self> {
        if chunk.len() < SMALLEST {
            return None;
        }
        let mut counts = [[0_u16; 256]; 4];
        for region in chunk.chunks_exact(chunk.len() / STRIPS / 4 * 4).take(STRIPS) {
            for group in region[..STRIP].as_chunks::<4>().0 {
                for (lane, &byte) in counts.iter_mut().zip(group) {
                    lane[usize::from(byte)] += 1;
                }
            }
        }
        Some(Self(counts.map(|lane| {
            let squares: u32 = lane.iter().map(|&count| u32::from(count).pow(2)).sum();
            (squares - PER_LANE) * 4096 / (PER_LANE * (PER_LANE - 1))
        })))
    }

    pub fn is_noise(&self, lane: usize) -> bool {
        self.0[lane] < 22
    }

    /// The width of the numbers, where some of their bytes are much more regular than others.
    pub fn width(&self) -> Option<usize> {
        let alike = |a: usize, b: usize, factor: u32| {
            self.0[a].max(self.0[b]) <= self.0[a].min(self.0[b]) * factor
        };
        if !alike(0, 2, 2) || !alike(1, 3, 2) {
            Some(4)
        } else if !alike(0, 1, 2) {
            Some(2)
        } else {
            None
        }
    }
}

/// Whether a chunk too short to sample is random, and so not worth zstd's fixed cost. Repeats make
/// equal pairs of bytes more common than chance, and counters make them rarer.
pub fn is_short_noise(chunk: &[u8]) -> bool {
    if !(256..SMALLEST).contains(&chunk.len()) {
        return false;
    }
    let mut counts = [0_u32; 256];
    let mut equal_pairs = 0;
    for &byte in chunk {
        equal_pairs += counts[usize::from(byte)];
        counts[usize::from(byte)] += 1;
    }
    let by_chance = (chunk.len() * (chunk.len() - 1) / 512) as u32;
    equal_pairs.abs_diff(by_chance) <= 2 * by_chance.isqrt()
}
