//! One schedule: starts processes, picks what moves next, and injects the faults.

use crate::client::Scene;
use crate::disk::{Disk, Process, Sabotage};
use crate::{ending, forging};
use cairn_core::{Config, Folder, Key};
use fastrand::Rng;
use futures_util::future::{LocalBoxFuture, join_all};
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Wake, Waker};

/// How often each thing happened.
pub type Events = BTreeMap<&'static str, u64>;

pub const HARD_CASES: [&str; 31] = [
    "forged manifest",
    "forged listing",
    "forged proof",
    "removed proof",
    "read that met a forgery",
    "checkpoint",
    "lost race",
    "commit under a trimmed number",
    "commit of unknown outcome",
    "write that lands after reporting failure",
    "write that succeeds but reports failure",
    "write to a full disk",
    "torn or dropped write",
    "killed process",
    "cancelled call",
    "repair beside writers",
    "flipped bit",
    "lost block",
    "lost catalog file",
    "lost commit",
    "artifact kept under its ref",
    "healed artifact",
    "collection that removed objects",
    "dropped block kept for an upload",
    "writer taken for dead",
    "read that outlasted its artifact",
    "read from a snapshot",
    "restore",
    "reused file",
    "errand run by a helper",
    "receipt committed beside a collector",
];

/// Far more than any schedule needs, so reaching it means that the store makes no progress.
const STEP_LIMIT: u64 = 3_000_000;

/// What the number of a catalog file differs by from that of its twin.
const TWINS: u64 = 1 << 62;

struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

struct Running {
    process: Process,
    future: LocalBoxFuture<'static, ()>,
    is_ready: Arc<Flag>,
    paused_until: u64,
}

/// The chance of each at a step.
#[derive(Default)]
struct Hazards {
    pause: f64,
    kill: f64,
    power_loss: f64,
    full_disk: f64,
    rot: f64,
}

pub struct World {
    pub scene: Rc<Scene>,
    pub rng: Rng,
    /// The blocks that have been hit, or whose twins are lost. The other copies make up for one hit.
    pub rotten: BTreeSet<Key>,
    running: Vec<Running>,
    hazards: Hazards,
    processes_started: Process,
    restarts_left: u32,
    step: u64,
}

pub fn run(seed: u64, sabotage: Sabotage) -> Events {
    let mut world = World::new(seed, sabotage);
    for _ in 0..world.rng.u8(1..=4) {
        world.start_client();
    }
    world.run_until_done();

    world.hazards = Hazards::default();
    let disk = world.scene.disk.clone();
    {
        let mut disk = disk.borrow_mut();
        (disk.failure_rate, disk.is_full) = (0.0, false);
        disk.lose_power();
    }
    ending::judge(&mut world);
    forging::judge(&mut world);
    disk.borrow().events.clone()
}

impl World {
    fn new(seed: u64, sabotage: Sabotage) -> Self {
        let mut rng = Rng::with_seed(seed);
        // Tiny bounds, so that a few dozen calls cross every threshold.
        let mut config = Config::default();
        config.cache_bytes = rng.choice([0, 40_000, 1 << 20]).unwrap();
        config.block_bytes = rng.usize(200..6000);
        config.errand_bytes = rng.choice([100, 8000, 1 << 20]).unwrap();
        config.inline_bytes = rng.usize(..3000);
        config.upload_records = rng.usize(2..30);
        config.lease_ids = rng.u64(2..10);
        config.checkpoint_weight = rng.u64(2..8) << 16;
        config.shard_records = rng.choice([16, 64, 1024]).unwrap();
        config.part_bytes = rng.usize(50..2000);
        config.mark_bytes = rng.choice([64, 1 << 20]).unwrap();
        config.trusts_index = rng.bool();

        let mut sometimes = |rate: f64| if rng.bool() { rate * rng.f64() } else { 0.0 };
        let mut hazards = Hazards {
            pause: sometimes(0.01),
            kill: sometimes(0.001),
            power_loss: sometimes(0.001),
            full_disk: sometimes(0.0005),
            rot: sometimes(0.001),
        };
        let failure_rate = sometimes(0.06);
        if rng.bool() {
            hazards.rot = 0.0;
        }
        let mut disk = Disk::new(rng.fork(), sabotage);
        disk.failure_rate = failure_rate;
        let scene = Scene {
            disk: Rc::new(RefCell::new(disk)),
            model: RefCell::default(),
            config,
            names: (0..rng.u8(2..30)).map(|index| format!("name-{index}")).collect(),
            has_similar_files: rng.bool(),
            has_large_files: rng.u8(..10) == 0,
            has_faults: (failure_rate > 0.0).into(),
            has_rot: false.into(),
            pool: rng.choice([12, 150]).unwrap(),
            snapshots: RefCell::default(),
            dead: RefCell::default(),
            notes: RefCell::default(),
            has_hasty_collectors: rng.u8(..5) == 0,
            collecting: rng.choice([0.0, 0.05, 0.25]).unwrap(),
        };
        let (rotten, running) = Default::default();
        Self {
            scene: Rc::new(scene),
            rng,
            rotten,
            running,
            hazards,
            processes_started: 0,
            restarts_left: 8,
            step: 0,
        }
    }

    pub fn spawn<F: Future<Output = ()> + 'static>(
        &mut self,
        body: impl FnOnce(Rc<Scene>, Process, Rng) -> F,
    ) {
        self.processes_started += 1;
        let process = self.processes_started;
        let future = Box::pin(body(self.scene.clone(), process, self.rng.fork()));
        self.running.push(Running {
            process,
            future,
            is_ready: Arc::new(Flag(true.into())),
            paused_until: 0,
        });
    }

    /// A process with one handle, and a few callers who share it.
    fn start_client(&mut self) {
        self.spawn(async |scene, process, mut rng| {
            let store = match scene.open(process, &mut rng).await {
                Ok(store) => store,
                Err(error) => return scene.excuse(&error),
            };
            let caller = async |mut rng: Rng| {
                for _ in 0..rng.u8(2..12) {
                    let patience = if rng.u8(..25) == 0 { rng.u32(..60) } else { u32::MAX };
                    if !poll_at_most(patience, scene.act(&store, &mut rng)).await {
                        // It may have been committing for the others.
                        scene.has_faults.set(true);
                        scene.disk.borrow_mut().count("cancelled call");
                    }
                }
            };
            let callers = join_all((0..rng.u8(1..=3)).map(|_| caller(rng.fork())));
            scene.help(&store, rng, callers).await;
        });
    }

    pub fn run_until_done(&mut self) {
        let mut choices = Vec::new();
        while !self.running.is_empty() {
            self.step += 1;
            assert!(self.step < STEP_LIMIT, "the schedule does not end");
            self.inject();

            let disk = self.scene.disk.clone();
            let is_awake = |process| {
                self.running
                    .iter()
                    .all(|other| other.process != process || other.paused_until <= self.step)
            };
            choices.clear();
            let tasks = self.running.iter().enumerate();
            choices.extend(
                tasks
                    .filter(|(_, task)| task.is_ready.0.load(Relaxed) && is_awake(task.process))
                    .map(|(index, _)| Ok(index)),
            );
            let operations = disk.borrow();
            choices.extend(
                (operations.operations.iter().enumerate())
                    .filter(|(_, operation)| is_awake(operation.process))
                    .map(|(index, _)| Err(index)),
            );
            drop(operations);
            match self.rng.choice(&choices) {
                Some(&Ok(task)) => self.poll(task),
                Some(&Err(operation)) => disk.borrow_mut().advance(operation),
                None => {
                    let sleeper = self
                        .running
                        .iter_mut()
                        .filter(|task| task.paused_until > self.step)
                        .min_by_key(|task| task.paused_until);
                    sleeper.expect("every process waits for another").paused_until = 0;
                }
            }
        }
    }

    fn poll(&mut self, index: usize) {
        let task = &mut self.running[index];
        task.is_ready.0.store(false, Relaxed);
        let waker = Waker::from(task.is_ready.clone());
        if task.future.as_mut().poll(&mut Context::from_waker(&waker)).is_ready() {
            self.bury(index);
        }
    }

    fn bury(&mut self, index: usize) -> Process {
        let process = self.running.remove(index).process;
        self.scene.dead.borrow_mut().push(process.to_string());
        process
    }

    fn inject(&mut self) {
        let disk = self.scene.disk.clone();
        let victim = self.rng.usize(..self.running.len());
        let mut draw = self.rng.f64();
        let mut strikes = |chance: f64| {
            draw -= chance;
            (-chance..0.0).contains(&draw)
        };
        if strikes(self.hazards.pause) {
            self.running[victim].paused_until = self.step + self.rng.u64(..3000);
        } else if strikes(self.hazards.kill) && self.restarts_left > 0 {
            let process = self.bury(victim);
            disk.borrow_mut().kill(process);
            disk.borrow_mut().count("killed process");
            self.restart(1);
        } else if strikes(self.hazards.power_loss) && self.restarts_left > 0 {
            let count = self.running.len();
            (0..count).for_each(|_| _ = self.bury(0));
            disk.borrow_mut().lose_power();
            self.restart(count);
        } else if strikes(self.hazards.full_disk * if disk.borrow().is_full { 20.0 } else { 1.0 }) {
            self.scene.has_faults.set(true);
            disk.borrow_mut().is_full ^= true;
        } else if strikes(self.hazards.rot) {
            self.rot(&mut disk.borrow_mut());
        }
    }

    fn restart(&mut self, count: usize) {
        self.restarts_left -= 1;
        (0..count).for_each(|_| self.start_client());
    }

    fn rot(&mut self, disk: &mut Disk) {
        let Some(key) = self.rng.choice(disk.durable_keys()) else { return };
        self.scene.has_rot.set(true);
        if key.folder == Folder::Index && self.rng.bool() {
            disk.blocks.remove(&key);
            disk.count("lost index segment");
        } else if key.folder == Folder::Catalog && self.rng.bool() {
            let twin = Folder::Catalog.key(key.number ^ TWINS);
            if !self.rotten.contains(&twin) {
                self.rotten.extend([key, twin]);
                disk.blocks.remove(&key);
                disk.count("lost catalog file");
            }
        } else if let Some(block) = disk.blocks.get_mut(&key).filter(|block| !block.is_empty())
            && self.rotten.insert(key)
        {
            let at = self.rng.usize(..block.len());
            block[at] ^= 1 << self.rng.u8(..8);
            disk.count("flipped bit");
        }
    }
}

/// Drops `future` if it is not done in time, and says whether it was.
async fn poll_at_most(mut polls: u32, future: impl Future<Output = ()>) -> bool {
    let mut future = Box::pin(future);
    std::future::poll_fn(|context| {
        let Some(left) = polls.checked_sub(1) else { return false.into() };
        polls = left;
        future.as_mut().poll(context).map(|()| true)
    })
    .await
}
