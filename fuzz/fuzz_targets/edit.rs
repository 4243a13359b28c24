//! Some formats are fuzzed as edits to a well-formed sample, so that they need no corpus.

/// Every three bytes of `edits` are a place and its new value.
pub fn edited(sample: &[u8], edits: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for &[low, high, value] in edits.as_chunks().0 {
        bytes[usize::from(u16::from_le_bytes([low, high])) % sample.len()] = value;
    }
    bytes
}
