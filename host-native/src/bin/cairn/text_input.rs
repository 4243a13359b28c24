//! Lines of a text file, as any editor may have saved it.

use std::io::{self, BufRead, Cursor};

use cairn::{Error, Result};

/// Reads UTF-8, or UTF-16 with a byte-order mark. A line ends with LF, CRLF or CR.
pub fn lines<'a>(
    input: impl BufRead + 'a,
    name: &'a str,
) -> Result<impl Iterator<Item = Result<String>> + 'a> {
    let unreadable = move |cause| Error::io(format_args!("read {name}"), cause);
    let mut number = 0;
    Ok(as_utf8(input).map_err(unreadable)?.split(b'\n').flat_map(move |bytes| {
        let bytes = match bytes {
            Ok(bytes) => bytes,
            Err(cause) => return vec![Err(unreadable(cause))],
        };
        let lines = bytes.strip_suffix(b"\r").unwrap_or(&bytes).split(|&byte| byte == b'\r');
        let decode = |line| {
            number += 1;
            // Zero bytes are most likely UTF-16 without its mark.
            let text = str::from_utf8(line).ok().filter(|text| !text.contains('\0'));
            let text = text.map(|text| text.trim_start_matches('\u{feff}').to_owned());
            text.ok_or_else(|| {
                Error::invalid(format!(
                    "line {number} of {name} is not UTF-8 text, or holds a zero byte"
                ))
            })
        };
        lines.map(decode).collect()
    }))
}

fn as_utf8<'a>(mut input: impl BufRead + 'a) -> io::Result<Box<dyn BufRead + 'a>> {
    let unit = match input.fill_buf()? {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return Ok(Box::new(input)),
    };
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes)?;
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let text = text.ok().filter(|_| rest.is_empty());
    Ok(Box::new(Cursor::new(text.ok_or_else(|| io::Error::other("its UTF-16 is malformed"))?)))
}
