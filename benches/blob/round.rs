//! The same calls for both stores. The arguments are a file, and the size of the values to cut it
//! into, their count and how many are in flight. Prints the seconds of putting and of getting.

use std::sync::Arc;
use std::time::Instant;

use tokio::task::JoinSet;

use super::{BlobStore, PutOptions};

pub async fn play(store: BlobStore) {
    let args: Vec<_> = std::env::args().collect();
    let input: &[u8] = std::fs::read(&args[1]).unwrap().leak();
    let [size, count, in_flight] = [2, 3, 4].map(|index| args[index].parse::<usize>().unwrap());
    let values: Vec<_> = input.chunks(size).take(count).collect();
    let store = Arc::new(store);

    let start = Instant::now();
    let mut puts = JoinSet::new();
    for share in values.chunks(count.div_ceil(in_flight)) {
        let (store, share) = (Arc::clone(&store), share.to_vec());
        puts.spawn(async move {
            let mut stored = Vec::new();
            for value in share {
                stored
                    .push((store.put("value", value, PutOptions::default()).await.unwrap(), value));
            }
            stored
        });
    }
    let shares = puts.join_all().await;
    let put = start.elapsed().as_secs_f64();

    let start = Instant::now();
    let mut gets = JoinSet::new();
    for share in shares {
        let store = Arc::clone(&store);
        gets.spawn(async move {
            let mut read = Vec::new();
            for (id, value) in share {
                read.push((store.get(&id).await.unwrap(), value));
            }
            read
        });
    }
    let read = gets.join_all().await;
    let get = start.elapsed().as_secs_f64();

    assert_eq!(read.iter().flatten().filter(|(bytes, value)| bytes == value).count(), count);
    println!(r#"{{"put":{put},"get":{get}}}"#);
}
