//! `BlobWriter` and `BlobReader`.

use std::io::SeekFrom;

use cairn::blob::{BlobConfig, BlobError, PutOptions};
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};

use super::{assert_fails, eventually, open, put};
use crate::support::{MIB, names_in, noise};

#[tokio::test]
async fn pieces_have_the_configured_size() {
    for chunk_size in [1000, 256 << 10, MIB, 4 * MIB] {
        let (_scratch, blobs) = open(BlobConfig::new().with_chunk_size(chunk_size)).await;
        let data = noise("file", 2 * chunk_size + 17);
        let mut writer = blobs.writer("large_file.bin", PutOptions::default()).await.unwrap();
        writer.write(&[]).await.unwrap();
        for piece in data.chunks(64 << 10) {
            writer.write(piece).await.unwrap();
        }
        assert_eq!((writer.bytes_written(), writer.chunks_written()), (data.len(), 2));
        assert!(blobs.list(None).await.unwrap().is_empty());
        let id = writer.finish().await.unwrap();

        let mut reader = blobs.reader(&id).await.unwrap();
        assert_eq!((reader.total_size(), reader.chunk_count()), (data.len(), 3));
        assert_eq!(reader.checksum(), blobs.metadata(&id).await.unwrap().checksum);
        for expected in data.chunks(chunk_size) {
            assert!(reader.next_chunk().await.unwrap().unwrap() == expected);
        }
        assert_eq!(reader.next_chunk().await.unwrap(), None);
        assert_eq!(reader.bytes_read(), data.len());
    }
}

#[tokio::test]
async fn the_ways_of_reading_mix_and_verify_starts_again() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let data = noise("file", 3 * MIB);
    let mut reader = blobs.reader(&put(&blobs, &data).await).await.unwrap();

    let (mut output, mut buffer) = (Vec::<u8>::new(), [0; 4096]);
    while let count @ 1.. = reader.read(&mut buffer).await.unwrap() {
        output.extend_from_slice(&buffer[..count]);
    }
    assert!(output == data);
    assert!(reader.verify().await.unwrap());
    assert_eq!(reader.bytes_read(), 0);

    assert_eq!(reader.read(&mut buffer[..10]).await.unwrap(), 10);
    assert!(reader.next_chunk().await.unwrap().unwrap() == data[10..MIB]);
    assert!(reader.read_all().await.unwrap() == data[MIB..]);
    assert!(reader.read_all().await.unwrap().is_empty());
}

#[tokio::test]
async fn tokio_copies_and_seeks() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let data = noise("file", 5 * MIB + 3);
    let mut source = blobs.reader(&put(&blobs, &data).await).await.unwrap();
    let mut writer = blobs.writer("copy", PutOptions::default()).await.unwrap();
    assert_eq!(tokio::io::copy(&mut source, &mut writer).await.unwrap(), data.len() as u64);
    writer.shutdown().await.unwrap();
    assert_fails!(writer.write(b"late"), BlobError::IoError(_));
    let mut reader = blobs.reader(&writer.finish().await.unwrap()).await.unwrap();

    let seeks = [
        (SeekFrom::Start(4 * MIB as u64 - 1), 4 * MIB - 1),
        (SeekFrom::Current(10), 4 * MIB + 109),
        (SeekFrom::Current(-200), 4 * MIB + 9),
        (SeekFrom::End(-100), data.len() - 100),
        (SeekFrom::Start(0), 0),
        (SeekFrom::Current(2 * MIB as i64), 2 * MIB + 100),
    ];
    let mut bytes = [0; 100];
    for (seek, position) in seeks {
        assert_eq!(reader.seek(seek).await.unwrap(), position as u64);
        reader.read_exact(&mut bytes).await.unwrap();
        assert_eq!(bytes, data[position..position + 100]);
    }
    assert!(reader.seek(SeekFrom::Current(i64::MIN)).await.is_err());
    reader.seek(SeekFrom::End(5)).await.unwrap();
    assert_eq!(reader.read(&mut bytes).await.unwrap(), 0);
    assert_eq!(reader.next_chunk().await.unwrap(), None);
}

#[tokio::test]
async fn a_read_that_is_cancelled_loses_no_bytes() {
    let (_scratch, blobs) = open(BlobConfig::default()).await;
    let data = noise("file", 8 * MIB);
    let mut reader = blobs.reader(&put(&blobs, &data).await).await.unwrap();
    reader.read_exact(&mut [0; 10]).await.unwrap();
    // On this runtime's one thread, nothing can be fetched while the read is polled.
    tokio::select! {
        biased;
        _ = reader.read_all() => unreachable!("the reader was not 8 MiB ahead"),
        () = async {} => {}
    }
    assert!(reader.read_all().await.unwrap() == data[10..]);
}

#[tokio::test]
async fn a_writer_keeps_to_the_size_limit_and_refuses_to_be_empty() {
    let (_scratch, blobs) = open(BlobConfig::new().with_max_artifact_size(1024)).await;
    assert_fails!(
        blobs.writer("a", PutOptions::new()).await.unwrap().finish(),
        BlobError::EmptyData
    );

    let mut writer = blobs.writer("b", PutOptions::new()).await.unwrap();
    writer.write(&[0; 1024]).await.unwrap();
    assert_fails!(writer.write(&[0]), BlobError::InvalidConfig(_));
    assert_fails!(writer.finish(), BlobError::InvalidConfig(_));
    assert!(blobs.list(None).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_dropped_writer_deletes_what_it_wrote() {
    let (scratch, blobs) = open(BlobConfig::default()).await;
    let blocks = || names_in(&scratch.path().join("data"));
    let mut writer = blobs.writer("dropped", PutOptions::default()).await.unwrap();
    writer.write(&noise("dropped", 12 * MIB)).await.unwrap();
    eventually(async || !blocks().is_empty()).await;
    drop(writer);
    eventually(async || blocks().is_empty()).await;
    assert!(blobs.list(None).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_writer_whose_disk_fails_says_why_from_then_on() {
    let (scratch, blobs) = open(BlobConfig::default()).await;
    std::fs::write(scratch.path().join("data"), "not a folder").unwrap();
    let mut writer = blobs.writer("doomed", PutOptions::default()).await.unwrap();
    let error = writer.write(&noise("doomed", 40 * MIB)).await.unwrap_err();
    assert!(matches!(&error, BlobError::StorageError(text) if text.contains("Not a directory")));
    assert_eq!(writer.write(b"more").await, Err(error.clone()));
    assert_eq!(writer.finish().await, Err(error));
}
