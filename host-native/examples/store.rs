//! A tour of the blocking API. It writes `data`, `site`, `public` and `site.rvf` where it is run.

use std::fs;

use cairn::bundle::BundleOptions;
use cairn::programs::{RunOptions, Trust};
use cairn::{Access, Filter, GcOptions, Overwrite, Part, PutOptions, Remote, Source, Store};

const HEAD: &[u8] = br#"{
  "inputs": 1,
  "nodes": { "head": { "op": "slice", "in": ["$0"], "length": 4 } },
  "outputs": ["head"]
}"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut store = Store::open("./data", Access::Create)?;
    store.put(b"hello".as_slice(), &PutOptions::named("greeting"))?;
    let bytes = store.get("greeting", &Part::WHOLE)?;
    assert_eq!(bytes, b"hello");

    fs::create_dir_all("site")?;
    fs::write("site/index.html", "<h1>Hello</h1>")?;
    store.put(Source::path("site")?, &PutOptions::named("site"))?;
    store.get_to_path("site", &Part::WHOLE, "public", Overwrite::Replace)?;
    for entry in store.list(Filter { prefix: Some("si".into()), ..Filter::default() }) {
        println!("{}", entry?.reference);
    }

    store.create_snapshot("before", false)?;
    store.delete(&["site"])?;
    let restored = store.restore_snapshot("before")?;
    assert_eq!(restored.changed, 1);
    store.delete_snapshot("before")?;

    let run = store.run(HEAD, &["greeting"], &RunOptions::default())?;
    assert_eq!(store.get(&run.outputs[0], &Part::WHOLE)?, b"hell");
    store.replay(&run.receipt, &Trust::default())?;

    store.create_bundle("site.rvf", &BundleOptions::default(), Overwrite::Replace)?;
    let mut bundle = Remote::open("site.rvf", Access::Read, Default::default())?;
    assert_eq!(store.pull(&mut bundle, &Default::default())?.changed, 0);

    store.gc(&GcOptions::FULL)?;
    assert!(store.verify(None)?.damaged.is_empty());
    println!("{:?}", store.stats()?);
    Ok(())
}
