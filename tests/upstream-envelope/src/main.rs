//! One round of `./x bench envelope`: the seconds that a codec takes on the start of a file.

use cairn_envelope::{Key, PORTABLE_LIMIT, seal, unseal};
use std::error::Error;
use std::io::Read;
use std::time::Instant;
use tensor_wasm_artifacts::{decode_envelope_from_bytes, encode_envelope_to_vec};

const KEY: [u8; 32] = [7; 32];

fn main() -> Result<(), Box<dyn Error>> {
    let [_, codec, path] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: upstream-envelope cairn|upstream FILE".into());
    };
    let (is_ours, key, mut payload) = (codec == "cairn", Key::new(KEY), Vec::new());
    std::fs::File::open(path)?.take(PORTABLE_LIMIT).read_to_end(&mut payload)?;

    let start = Instant::now();
    let envelope = match is_ours {
        true => seal(&payload, &key, PORTABLE_LIMIT)?,
        false => encode_envelope_to_vec(&payload, &KEY)?,
    };
    let (encode, start) = (start.elapsed().as_secs_f64(), Instant::now());
    let decoded = match is_ours {
        true => unseal(&envelope, &key, PORTABLE_LIMIT)?,
        false => decode_envelope_from_bytes(&envelope, &KEY)?,
    };
    let decode = start.elapsed().as_secs_f64();
    assert!(decoded == payload);
    println!(r#"{{"encode":{encode},"decode":{decode}}}"#);
    Ok(())
}
