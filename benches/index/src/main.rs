//! The index on a real disk, beside LMDB and redb. All three run as native code.

mod cairn;
mod files;
mod peers;

use cairn::Reader;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

const MILLION: u64 = 1_000_000;

/// The same random 32 bytes for the same number, so that no key has to be remembered.
fn key(number: u64) -> [u8; 32] {
    let mut key = [0; 32];
    fastrand::Rng::with_seed(number.wrapping_mul(0x9e37_79b9_7f4a_7c15)).fill(&mut key);
    key
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn in_scratch<T>(work: impl FnOnce(&Path) -> T) -> T {
    let parent = std::env::var_os("CAIRN_BUILD_CACHE").map_or_else(std::env::temp_dir, Into::into);
    work(tempfile::tempdir_in(parent).unwrap().path())
}

fn rounds() -> usize {
    std::env::var("CAIRN_BENCH_ROUNDS").map_or(5, |rounds| rounds.parse().unwrap())
}

/// Runs a round several times, and gives the median of each of its figures.
fn medians<const N: usize>(rounds: usize, round: impl Fn() -> [f64; N]) -> [f64; N] {
    let results: Vec<_> = (0..rounds).map(|_| round()).collect();
    std::array::from_fn(|figure| {
        let mut values: Vec<_> = results.iter().map(|result| result[figure]).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    })
}

fn report(what: &str, figures: String, target: &str, is_met: bool) {
    println!(
        "{what:<28} {figures:<62} target {target:<10} {}",
        if is_met { "met" } else { "MISS" }
    );
}

fn against_peers() {
    let [lmdb, redb, cairn] = medians(rounds(), || {
        [peers::fill_lmdb, peers::fill_redb, cairn::fill]
            .map(|fill| in_scratch(|path| seconds(|| fill(path, 10 * MILLION))))
    });
    let ratio = lmdb.min(redb) / cairn;
    let figures = format!("LMDB {lmdb:.1} s, redb {redb:.1} s, Cairn {cairn:.1} s: {ratio:.2}x");
    report("ingest of 10 million", figures, "2x", ratio >= 2.0);
}

/// Seconds for a put, a hit and a miss, each in the small index and then in the large one.
fn growth_round(scratch: &Path) -> [f64; 6] {
    let [(small_put, small), (large_put, large)] = [MILLION, 10 * MILLION].map(|count| {
        let path = scratch.join(count.to_string());
        let put = seconds(|| cairn::fill(&path, count)) / count as f64;
        (put, Reader::open(&path, count, None))
    });
    let [small_hit, large_hit] = [&small, &large].map(|it| it.hits().seconds);
    // Misses are so quick that a moment's load on the machine would decide their ratio.
    let [small_miss, large_miss] = medians(9, || [&small, &large].map(|it| it.misses().seconds));
    [small_put, large_put, small_hit, large_hit, small_miss, large_miss]
}

fn growth() {
    let figures = medians(rounds(), || in_scratch(growth_round));
    for (index, what) in ["put", "hit", "miss"].into_iter().enumerate() {
        let (small, large) = (figures[2 * index] * 1e6, figures[2 * index + 1] * 1e6);
        let figures = format!("{small:.2} µs to {large:.2} µs: {:.2}x", large / small);
        report(&format!("{what}, 1 to 10 million"), figures, "under 1.5x", large / small < 1.5);
    }
}

/// Runs in a process of its own, whose peak memory is then the index's alone.
fn at_scale() {
    in_scratch(|path| {
        let count = 100 * MILLION;
        let took = seconds(|| cairn::fill(path, count));
        let reader = Reader::open(path, count, Some(232 << 20));
        let (hits, misses) = (reader.hits(), reader.misses());
        let status = std::fs::read_to_string("/proc/self/status").expect("peak memory needs Linux");
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        let peak = peak.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0;
        let (segments, bytes) = files::measure(&path.join("index"));
        let checkpoint = files::measure(&path.join("checkpoints")).1 / 1024;
        let each = bytes as f64 / count as f64;
        println!(
            "100 million: filled in {took:.0} s; {segments} segments, {each:.1} bytes an entry, checkpoint {checkpoint} KiB"
        );
        report("memory", format!("{peak:.0} MiB at the peak"), "256 MiB", peak <= 256.0);
        for (what, cost, target) in [("hit", hits, 2.0), ("miss", misses, 0.2)] {
            let figures = format!("{:.3} reads, {:.1} µs", cost.reads, cost.seconds * 1e6);
            report(what, figures, &format!("{target} reads"), cost.reads <= target);
        }
    });
}

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("peers") => against_peers(),
        Some("growth") => growth(),
        Some("scale") => at_scale(),
        Some(other) => panic!("unknown part {other}: use peers, growth or scale"),
        None => {
            for part in ["peers", "growth", "scale"] {
                assert!(
                    Command::new(std::env::current_exe().unwrap())
                        .arg(part)
                        .status()
                        .unwrap()
                        .success()
                );
            }
        }
    }
}
