//! The API for Tokio: stores a report in `./data`, and streams it back.

use cairn::blob::{BlobConfig, BlobStore, PutOptions};
use cairn::{Access, Store};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (bytes, mut output) = (b"%PDF-1.7".to_vec(), Vec::new());

    let blobs = BlobStore::new(Store::open("./data", Access::Create)?, BlobConfig::new()).await?;
    blobs.start().await?;

    let id = blobs.put("report.pdf", &bytes, PutOptions::new().with_tag("quarterly")).await?;
    let mut reader = blobs.reader(&id).await?;
    tokio::io::copy(&mut reader, &mut output).await?;
    assert_eq!(output, bytes);
    println!("{:?}", blobs.by_tag("quarterly").await?);

    blobs.shutdown().await?;
    Ok(())
}
