//! Key files.

use crate::support::key;
use cairn_envelope::Key;

#[test]
fn a_key_is_read_as_any_editor_saves_it() {
    let digits = hex::encode(key().bytes());
    let utf16 = |write: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{digits}\r\n").encode_utf16().flat_map(write).collect::<Vec<_>>()
    };
    let texts = [
        digits.to_uppercase(),
        format!("0x{digits}\n"),
        format!("\u{feff} {digits}\r\n"),
        format!("{}\n{}\n", &digits[..60], &digits[60..]),
    ];
    let others = [key().bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    for content in texts.map(String::into_bytes).into_iter().chain(others) {
        assert_eq!(Key::parse(&content).unwrap().bytes(), key().bytes());
    }
    let like_marked_text = [b"\xef\xbb\xbf".as_slice(), &[b'\n'; 29]].concat();
    assert_eq!(Key::parse(&like_marked_text).unwrap().bytes()[..], like_marked_text);
}

#[test]
fn a_wrong_key_file_is_refused_with_its_length_and_never_shown() {
    for (content, complaint) in [
        (String::new(), "has 0 bytes"),
        ("\u{1}".repeat(33), "has 33 bytes"),
        ("ab".repeat(31) + "\n", "has 62 hex digits"),
        ("ab".repeat(15) + "\r\n", "has 30 hex digits"),
        ("ab".repeat(33), "has 66 hex digits"),
        ("ab".repeat(31) + "zz", "not all are hex digits"),
    ] {
        let message = Key::parse(content.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(complaint) && !message.contains("abab"), "{message}");
    }
    assert_eq!(format!("{:?}", key()), "Key(e528e95798037df4)");
}
