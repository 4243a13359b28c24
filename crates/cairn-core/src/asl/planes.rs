//! Byte planes: plane `i` of `width` holds every byte whose offset is `i` modulo `width`.

use core::array;

pub fn plane_len(total: usize, width: usize, plane: usize) -> usize {
    (total + width - 1 - plane) / width
}

/// Fills `out` with the planes of `plain`, one after another.
pub fn split<const WIDTH: usize>(plain: &[u8], mut out: &mut [u8]) {
    let mut planes: [&mut [u8]; WIDTH] = array::from_fn(|plane| {
        let len = plane_len(plain.len(), WIDTH, plane);
        out.split_off_mut(..len).expect("the planes are as long as their source")
    });
    let done = vector::split(plain, &mut planes);
    for (index, number) in plain.chunks(WIDTH).enumerate().skip(done) {
        for (plane, &byte) in planes.iter_mut().zip(number) {
            plane[index] = byte;
        }
    }
}

pub fn join<const WIDTH: usize>(planes: [&[u8]; WIDTH], plain: &mut [u8]) {
    let done = vector::join(&planes, plain);
    for (index, number) in plain.chunks_mut(WIDTH).enumerate().skip(done) {
        for (plane, byte) in planes.iter().zip(number) {
            *byte = plane[index];
        }
    }
}

/// Both functions take 16 numbers at a time, and return how many numbers they have done.
#[cfg(target_feature = "simd128")]
mod vector {
    use crate::simd::{i8x16_shuffle as shuffle, load, store, v128};
    use core::array;

    /// One round moves every second byte to the back. A round per halving of `WIDTH` sorts the
    /// bytes into planes.
    #[inline(always)]
    fn unzip<const WIDTH: usize>(vectors: [v128; WIDTH]) -> [v128; WIDTH] {
        array::from_fn(|index| {
            let (a, b) = (vectors[index * 2 % WIDTH], vectors[index * 2 % WIDTH + 1]);
            if index < WIDTH / 2 {
                shuffle::<0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30>(a, b)
            } else {
                shuffle::<1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31>(a, b)
            }
        })
    }

    #[inline(always)]
    fn zip<const WIDTH: usize>(vectors: [v128; WIDTH]) -> [v128; WIDTH] {
        array::from_fn(|index| {
            let (a, b) = (vectors[index / 2], vectors[index / 2 + WIDTH / 2]);
            if index % 2 == 0 {
                shuffle::<0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23>(a, b)
            } else {
                shuffle::<8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31>(a, b)
            }
        })
    }

    pub fn split<const WIDTH: usize>(plain: &[u8], planes: &mut [&mut [u8]; WIDTH]) -> usize {
        let groups = plain.as_chunks::<16>().0.as_chunks::<WIDTH>().0;
        for (index, group) in groups.iter().enumerate() {
            let vectors: [v128; WIDTH] = array::from_fn(|vector| load(&group[vector]));
            let vectors = (0..WIDTH.ilog2()).fold(vectors, |vectors, _| unzip(vectors));
            for (plane, vector) in planes.iter_mut().zip(vectors) {
                store(&mut plane.as_chunks_mut().0[index], vector);
            }
        }
        groups.len() * 16
    }

    pub fn join<const WIDTH: usize>(planes: &[&[u8]; WIDTH], plain: &mut [u8]) -> usize {
        let groups = plain.as_chunks_mut::<16>().0.as_chunks_mut::<WIDTH>().0;
        for (index, group) in groups.iter_mut().enumerate() {
            let vectors: [v128; WIDTH] =
                array::from_fn(|plane| load(&planes[plane].as_chunks().0[index]));
            let vectors = (0..WIDTH.ilog2()).fold(vectors, |vectors, _| zip(vectors));
            for (bytes, vector) in group.iter_mut().zip(vectors) {
                store(bytes, vector);
            }
        }
        groups.len() * 16
    }
}

#[cfg(not(target_feature = "simd128"))]
mod vector {
    pub fn split(_: &[u8], _: &mut [&mut [u8]]) -> usize {
        0
    }

    pub fn join(_: &[&[u8]], _: &mut [u8]) -> usize {
        0
    }
}
