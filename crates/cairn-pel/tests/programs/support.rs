use cairn_annex::Annex;
use cairn_core::{
    Access, Collection, Config, Error, HashId, Kind, Label, MemoryIo, Publication, Result, Store,
};
use cairn_pel::{Host, Program, Ran, Record, Submission, Trust};
use futures_util::future::LocalBoxFuture;
use serde_json::{Value, json};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

pub use futures_executor::block_on;

pub const MIB: usize = 1 << 20;
pub const DAY: u64 = 24 * 60 * 60 * 1000;

type Meddler = Box<dyn FnOnce(Store) -> LocalBoxFuture<'static, ()>>;

pub struct Bench {
    pub io: Rc<MemoryIo>,
    pub store: Store,
    annex: RefCell<Annex>,
    pub questions: Cell<u64>,
    /// Another process, which acts while a run waits for the annex.
    pub meddler: RefCell<Option<Meddler>>,
}

impl Host for Bench {
    fn ask(&self, question: Vec<u8>) -> LocalBoxFuture<'_, Result<Vec<u8>>> {
        self.questions.set(self.questions.get() + 1);
        Box::pin(async move {
            if let Some(meddle) = self.meddler.take() {
                meddle(
                    Store::open(self.io.clone(), Config::default(), Access::Write, [9; 24]).await?,
                )
                .await;
            }
            Ok(self.annex.borrow_mut().answer(&question))
        })
    }

    fn report(&self, _: u64) -> LocalBoxFuture<'_, Result<()>> {
        Box::pin(async { Ok(()) })
    }
}

impl Bench {
    pub fn new() -> Self {
        Self::on(Rc::default(), Access::Create)
    }

    pub fn on(io: Rc<MemoryIo>, access: Access) -> Self {
        let store =
            block_on(Store::open(io.clone(), Config::default(), access, [access as u8; 24]));
        let (annex, questions, meddler) = Default::default();
        Self { io, store: store.unwrap(), annex, questions, meddler }
    }

    /// With the step `probe`, and the files `a` and `b`.
    pub fn stocked() -> Self {
        let bench = Self::new();
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/steps/probe.wasm");
        bench.put("probe", &std::fs::read(path).expect("`./x test rust` builds the steps"));
        bench.put("a", b"first file");
        bench.put("b", b"second file");
        bench
    }

    pub fn put(&self, name: &str, bytes: &[u8]) -> String {
        let stored = block_on(self.store.put(bytes, Label::named(name), HashId::Blake3, 0));
        stored.unwrap().artifact.reference.to_string()
    }

    pub fn get(&self, id: impl ToString) -> Vec<u8> {
        block_on(self.store.get(&id.to_string())).unwrap()
    }

    pub fn has(&self, id: impl ToString) -> bool {
        block_on(self.store.find(&id.to_string(), None, Kind::File)).is_ok()
    }

    pub fn delete(&self, id: impl ToString) {
        block_on(self.store.delete(vec![id.to_string()])).unwrap();
    }

    pub fn collect(&self, now: u64) {
        block_on(collect(&self.store, now));
        assert_eq!(block_on(self.store.verify(None, &|_, _| ())).unwrap().damaged, []);
    }

    pub fn bytes(&self) -> usize {
        self.io.blocks.borrow().values().map(Vec::len).sum()
    }

    pub fn submit(
        &self,
        program: &[u8],
        inputs: &[&str],
        adjust: impl FnOnce(&mut Submission),
    ) -> Result<Ran> {
        let mut submission = Submission {
            program: Program::parse(program)?,
            inputs: inputs.iter().map(|&id| id.into()).collect(),
            at: None,
            names: Vec::new(),
            is_fresh: false,
            now: 0,
        };
        adjust(&mut submission);
        block_on(cairn_pel::run(&self.store, self, &submission))
    }

    pub fn run(&self, program: &Value, inputs: &[&str]) -> Ran {
        self.submit(program.to_string().as_bytes(), inputs, |_| ()).unwrap()
    }

    pub fn output(&self, program: &Value, inputs: &[&str]) -> Vec<u8> {
        self.get(self.run(program, inputs).outputs[0].reference)
    }

    /// The error of a run that must leave every block as it was.
    pub fn refusal(&self, program: &Value, inputs: &[&str]) -> Error {
        let before = self.io.blocks.borrow().clone();
        let error = self.submit(program.to_string().as_bytes(), inputs, |_| ()).unwrap_err();
        assert!(before == *self.io.blocks.borrow(), "a run wrote, and then failed: {error}");
        error
    }

    pub fn replay(&self, id: impl ToString) -> Result<Record> {
        let replayed =
            block_on(cairn_pel::replay(&self.store, self, &id.to_string(), &Trust::default()));
        replayed.map(|(record, _)| record)
    }

    pub fn publish(&self, id: impl ToString, takes_snapshot: bool) -> Record {
        let publication = Publication { takes_snapshot, ..Publication::default() };
        block_on(cairn_pel::publish(&self.store, &id.to_string(), publication)).unwrap()
    }
}

pub async fn collect(store: &Store, now: u64) {
    let mut plan = Collection::at(now);
    plan.is_full = true;
    store.collect(&plan, &|_, _| ()).await.unwrap();
}

/// A program whose one output is the node `out`.
pub fn program(inputs: usize, nodes: Value) -> Value {
    json!({ "inputs": inputs, "nodes": nodes, "outputs": ["out"] })
}

pub fn joining() -> Value {
    program(2, json!({ "out": { "op": "concat", "in": ["$0", "$1"] } }))
}

/// Takes the step, and one file.
pub fn probing(mode: &str) -> Value {
    program(2, json!({ "out": { "op": "wasm", "in": ["$0", "$1"], "args": [mode] } }))
}

/// Takes the step and two files, and joins their inverses.
pub fn inverting_both() -> Value {
    let invert = |input| json!({ "op": "wasm", "in": ["$0", input], "args": ["invert"] });
    let out = json!({ "op": "concat", "in": ["x", "y"] });
    program(3, json!({ "x": invert("$1"), "y": invert("$2"), "out": out }))
}

/// `first`, and then `count` nodes that `link` makes from the name of the one before.
pub fn chain(count: usize, first: Value, link: impl Fn(&str) -> Value) -> Value {
    let mut nodes = json!({ "n0": first });
    for index in 1..=count {
        let name = if index == count { "out".into() } else { format!("n{index}") };
        nodes[name] = link(&format!("n{}", index - 1));
    }
    nodes
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn inverse(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().map(|byte| !byte).collect()
}
