//! `read FILE X Y Z` prints what the runtime finds, as JSON. `write FILE MODULE` makes a file.

use crate::runtime::{QueryOptions, RvfOptions, RvfStore};
use std::path::Path;

pub fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let path = Path::new(&arguments[2]);
    match &*arguments[1] {
        "read" => read(path, &Vec::from_iter(arguments[3..].iter().map(|it| it.parse().unwrap()))),
        _ => write(path, &std::fs::read(&arguments[3]).unwrap()),
    }
}

fn read(path: &Path, query: &[f32]) {
    let store = RvfStore::open_readonly(path).unwrap();
    let modules = store.extract_wasm_all().unwrap();
    let nearest = store.query(query, 1, &QueryOptions::default()).unwrap();
    println!(
        r#"{{"modules":{:?},"selfBootstrapping":{},"vectors":{},"nearest":{}}}"#,
        Vec::from_iter(modules.iter().map(|(_, bytecode)| bytecode.len())),
        store.is_self_bootstrapping(),
        store.status().total_vectors,
        nearest[0].id,
    );
}

fn write(path: &Path, module: &[u8]) {
    let options = RvfOptions { dimension: 3, ..RvfOptions::default() };
    let mut store = RvfStore::create(path, options).unwrap();
    store.ingest_batch(&[&[1.0, 0.0, 0.0], &[0.0, 1.0, 0.0]], &[7, 8], None).unwrap();
    store.embed_wasm(0, 0, 0, module, 3, 1, 0).unwrap();
    store.close().unwrap();
}
