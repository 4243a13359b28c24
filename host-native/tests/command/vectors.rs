//! The forms in which the command takes a vector.

use serde_json::json;

use crate::sandbox::Sandbox;

fn npy(dtype: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

#[test]
fn every_usual_form_gives_the_same_vector() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo text | cairn put - --name doc");
    let utf16 = "\u{feff}[0.5, 0, -2]\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms: [Vec<u8>; 12] = [
        "[0.5, 0, -2]".into(),
        "[[5e-1,\n 0,\n -2.0]]\n".into(),
        "\u{feff}0.5,0,-2\r\n".into(),
        "\"0.5\";\"0\";\"-2\";\r\n;;;\r\n".into(),
        "[ 0.5  0.  -2. ]".into(),
        "0.5\r\n0\r\n-2\r\n\r\n".into(),
        r#"{"values": [0.5, 0, -2]}"#.into(),
        r#"{"values": [0.5, -2], "indices": [0, 2], "dimensions": 3}"#.into(),
        utf16,
        npy("<f2", "(3,)", &[0x00, 0x38, 0, 0, 0x00, 0xc0]),
        npy("<f4", "(3,)", &[0.5f32, 0.0, -2.0].map(f32::to_le_bytes).concat()),
        npy(">f8", "(1, 3)", &[0.5f64, 0.0, -2.0].map(f64::to_be_bytes).concat()),
    ];
    for form in forms {
        sandbox.write("vector", &form);
        sandbox.ok(
            "cairn update doc --clear embedding; cairn update doc --embedding vector --model m",
        );
        assert_eq!(sandbox.ok("cairn embedding doc"), "[0.5, 0.0, -2.0]", "{form:?}");
    }
    let found = sandbox.json("cairn --json embedding doc | cairn --json search -");
    assert_eq!(found[0]["entry"]["embedding"], json!({ "model": "m", "dimensions": 3 }));
    assert!(sandbox.ok("cairn search '[1, 0, -4]'").starts_with(" 1.0000  blake3:"));
    sandbox.fails(0, "cairn search '[1, 0, -4]' --model typo", "no artifact has an embedding");
}

#[test]
fn what_is_not_one_vector_is_refused_and_creates_no_store() {
    let sandbox = Sandbox::new();
    let faults: [(Vec<u8>, &str); 11] = [
        ("0.5,\"1,250.5\",2".into(), "value 2 is"),
        ("0.5,2,\n".into(), "value 3 is"),
        ("0,5\n1,5\n".into(), "value 2 is"),
        ("0,5;1,5".into(), "value 1 is"),
        (r#"{"values": [NaN]}"#.into(), "it holds NaN"),
        ("1 2\n3 4\n".into(), "several rows"),
        ("[[1, 2], [3, 4]]".into(), "value 2 is"),
        (r#"{"values": [1], "indices": [0]}"#.into(), "needs `dimensions`"),
        (npy("<f4", "(2, 2)", &[0; 16]), "shape is [2, 2]"),
        (npy("<i4", "(2,)", &[0; 8]), "neither float32 nor float64"),
        (npy("<f4", "(99999999999,)", &[0; 8]), "not a vector"),
    ];
    for (form, complaint) in faults {
        sandbox.write("vector", form);
        sandbox.fails(2, "cairn put vector --embedding vector --model m", complaint);
    }
    sandbox.fails(2, "cairn put vector --embedding '[1]'", "--model");
    sandbox.fails(3, "cairn put vector --embedding missing.json --model m", "missing.json");
    assert!(!sandbox.path(".cairn").exists());
}
