//! Sealing and unsealing.

use crate::support::{bomb, key, other_key, signed_envelope, text};
use cairn_envelope::{ContentHash, DEFAULT_LIMIT, Error, seal, seal_to, unseal, unseal_to};
use std::io::{self, Cursor, Read, Seek, SeekFrom};

/// Gives the failure's reason, and how many bytes came out before it.
fn refusal(envelope: &[u8], limit: u64) -> (&'static str, usize) {
    let mut out = Vec::new();
    let error = unseal_to(&mut Cursor::new(envelope), &mut out, &key(), limit, None).unwrap_err();
    assert_eq!(unseal(envelope, &key(), limit).unwrap_err().reason(), error.reason());
    (error.reason().unwrap(), out.len())
}

#[test]
fn hello_is_the_known_envelope() {
    let known = "747761736d2d6172746966616374303101000000\
        ea8f163db38682925e4491c5e58d4bb3506ef8c14eb78a86e908c5624a67200f28b52ffd005829000068656c6c6f\
        5d37fca9dbf0cf6d1b421e0d89abff1db42f03c5c251b8f16805009058e14f64";
    assert_eq!(hex::encode(seal(b"hello", &key(), 5).unwrap()), known);
    assert_eq!(unseal(&hex::decode(known).unwrap(), &key(), 5).unwrap(), b"hello");
    assert_eq!(key().fingerprint().to_string(), "e528e95798037df4");
}

#[test]
fn payloads_around_every_boundary_come_back_and_streaming_changes_no_byte() {
    let lens = [1, 128 << 10, 256 << 10, 1 << 20, 2 << 20].map(|len| len - 1..=len + 1);
    let payloads = lens.into_iter().flatten().flat_map(|len| [text(1, len), vec![0; len]]);
    // The last swells enough to be measured first.
    for payload in payloads.chain([[vec![0; 20 << 20], text(2, 600_000)].concat()]) {
        let (limit, mut streamed, mut out) = (payload.len() as u64, Vec::new(), Vec::new());
        let envelope = seal(&payload, &key(), limit).unwrap();
        let hash = seal_to(&mut Cursor::new(&payload), &mut streamed, &key(), limit).unwrap();
        assert!(streamed == envelope && hash == ContentHash::of(&payload));
        assert!(unseal(&envelope, &key(), limit).unwrap() == payload);
        unseal_to(&mut Cursor::new(envelope), &mut out, &key(), limit, Some(hash)).unwrap();
        assert!(out == payload);
    }
}

#[test]
fn every_flip_and_every_cut_gives_its_error_and_no_output() {
    for payload in [Vec::new(), text(3, 1500)] {
        let envelope = seal(&payload, &key(), DEFAULT_LIMIT).unwrap();
        for at in 0..envelope.len() {
            let flipped_reason = match at {
                ..16 => "bad_magic",
                16..20 => "bad_version",
                _ => "bad_hmac",
            };
            for bit in 0..8 {
                let mut flipped = envelope.clone();
                flipped[at] ^= 1 << bit;
                assert_eq!(refusal(&flipped, DEFAULT_LIMIT), (flipped_reason, 0), "flip at {at}");
            }
            let cut_reason = if at < 84 { "bad_magic" } else { "bad_hmac" };
            assert_eq!(refusal(&envelope[..at], DEFAULT_LIMIT), (cut_reason, 0), "cut at {at}");
        }
        assert_eq!(refusal(&[&envelope[..], &[0]].concat(), DEFAULT_LIMIT), ("bad_hmac", 0));
    }
}

#[test]
fn nothing_of_a_long_envelope_comes_out_before_its_last_byte_is_checked() {
    let mut envelope = seal(&text(4, 3 << 20), &key(), DEFAULT_LIMIT).unwrap();
    assert!(matches!(unseal(&envelope, &other_key(), DEFAULT_LIMIT), Err(Error::BadHmac)));
    *envelope.last_mut().unwrap() ^= 1;
    assert_eq!(refusal(&envelope, DEFAULT_LIMIT), ("bad_hmac", 0));
}

#[test]
fn a_good_tag_does_not_excuse_a_bad_body_or_hash() {
    let envelope = seal(b"hello", &key(), 5).unwrap();
    let (hash, body) = (ContentHash::of(b"hello"), &envelope[52..envelope.len() - 32]);
    for end in 0..body.len() {
        assert_eq!(refusal(&signed_envelope(hash, &body[..end]), 99).0, "decompression");
    }
    let trailed = signed_envelope(hash, &[body, b"rubbish"].concat());
    assert_eq!(refusal(&trailed, 99).0, "decompression");
    assert_eq!(
        refusal(&signed_envelope(ContentHash::of(b"other"), body), 99),
        ("hash_mismatch", 0)
    );
    let twice = signed_envelope(ContentHash::of(b"hellohello"), &body.repeat(2));
    assert_eq!(unseal(&twice, &key(), 99).unwrap(), b"hellohello");
}

#[test]
fn the_limit_is_exact_and_a_bomb_of_a_terabyte_gives_little_output() {
    assert!(matches!(seal(b"hello", &key(), 4), Err(Error::TooLarge { limit: 4 })));
    assert_eq!(refusal(&seal(b"hello", &key(), 5).unwrap(), 4), ("too_large", 0));
    let (reason, output) =
        refusal(&signed_envelope(ContentHash::default(), &bomb(8 << 20)), 1 << 28);
    assert_eq!(reason, "too_large");
    assert!(output <= 10 << 20, "{output} bytes came out");
}

/// Changes itself when it is read from the start for the second time.
struct Restless(Cursor<Vec<u8>>, u32, fn(&mut Vec<u8>));

impl Read for Restless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1 += u32::from(self.0.position() == 0);
        if self.1 == 2 && self.0.position() == 0 {
            self.2(self.0.get_mut());
        }
        self.0.read(buffer)
    }
}

impl Seek for Restless {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn a_payload_that_changes_between_the_passes_is_not_sealed() {
    let changes: [fn(&mut Vec<u8>); 3] = [|it| it[50] ^= 1, |it| it.push(0), |it| it.truncate(9)];
    for change in changes {
        let payload = &mut Restless(Cursor::new(text(5, 100)), 0, change);
        assert!(seal_to(payload, &mut io::sink(), &key(), DEFAULT_LIMIT).is_err());
    }
}
