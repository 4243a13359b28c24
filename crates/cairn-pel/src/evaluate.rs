//! Goes through a graph, node by node.

use crate::error;
use crate::keeper::{Keeper, Mode};
use crate::program::{Graph, Node, Op, Program, Source, at_node, check_len};
use crate::trees::Shape;
use crate::values::{Body, Id, Stream, Value};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::string::ToString;
use alloc::vec;
use alloc::vec::Vec;
use cairn_core::collections::HashMap;
use cairn_core::{Artifact, Digest, HashId, Kind, Ref, Result, Store, Writer, yield_now};

/// Counted over all calls, so that a few small programs cannot ask for endless work.
const MAX_NODES: usize = 100_000;
const MAX_EDGES: usize = 1_000_000;
const MAX_CALL_DEPTH: usize = 16;

/// A value this short is copied, so that no long file is read from a great many tiny parts.
const SHORT_BYTES: u64 = 4 << 10;
/// The memory for such copies, and for steps' outputs.
pub const HELD_BYTES: u64 = 16 << 20;

pub struct Evaluator<'a> {
    pub store: &'a Store,
    pub keeper: Keeper<'a>,
    pub values: Vec<Value>,
    /// The bytes of the values that are in memory.
    pub held: u64,
    pub shapes: HashMap<Digest, Shape>,
    /// What each piece of work has given in this run.
    done: HashMap<Digest, Vec<Id>>,
    /// For each of the run's inputs, the program that it is, once it has been called.
    submitted: Vec<Option<Rc<Program>>>,
    nodes: usize,
    edges: usize,
}

/// What a call hands down to the program that it calls.
#[derive(Clone, Copy)]
struct Frame {
    depth: usize,
    max_size: u64,
}

impl<'a> Evaluator<'a> {
    pub fn new(store: &'a Store, keeper: Keeper<'a>, inputs: &[Artifact]) -> Self {
        Self {
            store,
            keeper,
            values: inputs.iter().copied().map(Value::stored).collect(),
            held: 0,
            shapes: HashMap::default(),
            done: HashMap::default(),
            submitted: vec![None; inputs.len()],
            nodes: 0,
            edges: 0,
        }
    }

    pub async fn outputs(&mut self, graph: &Graph) -> Result<Vec<Artifact>> {
        let inputs: Vec<_> = (0..self.submitted.len()).collect();
        let mut outputs = Vec::new();
        for id in self.graph(graph, &inputs, Frame { depth: 0, max_size: u64::MAX }).await? {
            outputs.push(match self.values[id].artifact {
                Some(artifact) => artifact,
                None => self.store_file(id).await?,
            });
        }
        Ok(outputs)
    }

    async fn graph(&mut self, graph: &Graph, inputs: &[Id], outer: Frame) -> Result<Vec<Id>> {
        graph.expect_inputs(inputs.len())?;
        let frame = Frame { depth: outer.depth + 1, max_size: outer.max_size.min(graph.max_size) };
        self.spend(0, graph.nodes.len() + graph.outputs.len()).await?;
        let mut results = vec![Vec::new(); graph.nodes.len()];
        let gather = |sources: &[Source], results: &[Vec<Id>]| -> Result<Vec<Id>> {
            let find = |source: &Source| match *source {
                Source::Input(index) => Ok(inputs[index]),
                Source::Node { index, output } => {
                    results[index].get(output).copied().ok_or_else(|| {
                        error!(
                            InvalidInput,
                            "node {:?} has no output {output}", graph.nodes[index].name
                        )
                    })
                }
            };
            sources.iter().map(find).collect()
        };
        for &index in &graph.order {
            let node = &graph.nodes[index];
            let result = match gather(&node.sources, &results) {
                Ok(inputs) => self.node(node, &inputs, frame).await,
                failed => failed,
            };
            results[index] = result.map_err(|error| at_node(&node.name, &error))?;
        }
        gather(&graph.outputs, &results)
    }

    async fn spend(&mut self, nodes: usize, edges: usize) -> Result<()> {
        (self.nodes, self.edges) = (self.nodes + nodes, self.edges + edges);
        if self.nodes > MAX_NODES || self.edges > MAX_EDGES {
            return Err(error!(
                InvalidInput,
                "a run may have {MAX_NODES} nodes and {MAX_EDGES} edges, over all its calls"
            ));
        }
        if self.nodes % 256 == 255 {
            yield_now().await;
        }
        Ok(())
    }

    async fn node(&mut self, node: &Node, inputs: &[Id], frame: Frame) -> Result<Vec<Id>> {
        self.spend(1, inputs.len()).await?;
        let keys: Vec<_> = inputs.iter().map(|&id| self.values[id].key).collect();
        let work = self.keeper.work(&node.digest, &keys);
        let outputs = match self.done.get(&work) {
            Some(outputs) => outputs.clone(),
            None => self.apply(&node.op, inputs, work, frame).await?,
        };
        outputs.iter().try_for_each(|&id| check_size(self.values[id].size, frame.max_size))?;
        // A call's limits depend on where it is, and its nodes are remembered one by one anyway.
        if !matches!(node.op, Op::Call(_)) {
            self.done.insert(work, outputs.clone());
        }
        Ok(outputs)
    }

    async fn apply(
        &mut self,
        op: &Op,
        inputs: &[Id],
        work: Digest,
        frame: Frame,
    ) -> Result<Vec<Id>> {
        let (size, body) = match op {
            Op::Constant(bytes) => (bytes.len() as u64, Body::Bytes(bytes.clone())),
            Op::Concat => {
                let (mut parts, mut end) = (Vec::new(), 0);
                for &id in inputs {
                    end = self.file_len(id)?.saturating_add(end);
                    parts.push((id, end));
                }
                (end, Body::Concat(parts))
            }
            &Op::Slice { offset, length } => {
                let size = slice_len(self.file_len(inputs[0])?, offset, length)?;
                (size, Body::Slice { of: inputs[0], offset })
            }
            Op::Hash(algorithm) => return Ok(vec![self.hash(inputs[0], *algorithm, work).await?]),
            Op::Select(path) => return Ok(vec![self.select(inputs[0], path).await?]),
            Op::Tree(children) => {
                return Ok(vec![self.tree(children, inputs, frame.max_size).await?]);
            }
            Op::Call(graph) => return Box::pin(self.call(graph.as_deref(), inputs, frame)).await,
            Op::Wasm(options) => return self.step(options, inputs, work, frame.max_size).await,
        };
        let id = self.add(Value { key: work, size, body, artifact: None });
        if size <= SHORT_BYTES && self.held < HELD_BYTES / 2 {
            self.values[id].body = Body::Bytes(self.read(id, 0, size).await?);
            self.held += size;
        }
        Ok(vec![id])
    }

    async fn call(
        &mut self,
        graph: Option<&Graph>,
        inputs: &[Id],
        frame: Frame,
    ) -> Result<Vec<Id>> {
        if frame.depth > MAX_CALL_DEPTH {
            return Err(error!(InvalidInput, "calls are nested more than {MAX_CALL_DEPTH} deep"));
        }
        if let Some(graph) = graph {
            return self.graph(graph, inputs, frame).await;
        }
        let id = inputs[0];
        let program = match self.submitted.get(id).cloned() {
            Some(Some(program)) => program,
            Some(None) => {
                let len = self.file_len(id)?;
                check_len(len)?;
                let program = Rc::new(Program::parse(&self.read(id, 0, len).await?)?);
                self.submitted[id].insert(program).clone()
            }
            None => {
                return Err(error!(
                    InvalidInput,
                    "only a program that was submitted as an input can be called, not a node's result"
                ));
            }
        };
        self.graph(&program.graph, &inputs[1..], frame).await
    }

    async fn hash(&mut self, id: Id, algorithm: HashId, work: Digest) -> Result<Id> {
        let known = self.values[id].artifact.map(|artifact| artifact.reference);
        let known = known.filter(|reference| reference.hash == algorithm);
        if let Some(&[result]) = self.keeper.recall(work).await?.as_deref() {
            return Ok(self.add(Value::stored(result)));
        }
        let reference = match known {
            Some(reference) => reference,
            None => self.digest(id, algorithm).await?,
        };
        let text = reference.to_string().into_bytes();
        let result = self.keeper.keep(&text).await?;
        self.keeper.remember(work, vec![result]);
        Ok(self.add(Value::known(result, Body::Bytes(text))))
    }

    async fn digest(&mut self, id: Id, algorithm: HashId) -> Result<Ref> {
        let (mut stream, mut hasher) = (Stream::new(id, 0..self.file_len(id)?), algorithm.hasher());
        while let Some(piece) = stream.next(self.store, &self.values).await? {
            hasher.update(&piece);
            self.keeper.advance(piece.len()).await?;
        }
        Ok(hasher.finish())
    }

    /// The file as an artifact under the run's hash. Chunks that the store has are shared.
    pub async fn store_file(&mut self, id: Id) -> Result<Artifact> {
        let (Value { key, size, .. }, hash) = (&self.values[id], self.keeper.hash);
        let (work, size) = (self.keeper.work(b"file", &[*key]), *size);
        let stored = self.done.get(&work).and_then(|ids| self.values[ids[0]].artifact);
        let artifact = if let Some(artifact) = stored {
            return Ok(artifact);
        } else if let Some(&[artifact]) = self.keeper.recall(work).await?.as_deref() {
            artifact
        } else if self.keeper.mode == Mode::Replay {
            Artifact::file(self.digest(id, hash).await?, size)
        } else {
            let (mut stream, mut writer) = (Stream::new(id, 0..size), Writer::new(hash));
            while let Some(piece) = stream.next(self.store, &self.values).await? {
                self.keeper.workspace.write(&mut writer, &piece).await?;
                self.keeper.advance(piece.len()).await?;
            }
            let artifact = self.keeper.workspace.finish(writer, &[]).await?;
            self.keeper.remember(work, vec![artifact]);
            artifact
        };
        let alias = self.alias(id, artifact);
        self.done.insert(work, vec![alias]);
        Ok(artifact)
    }

    /// The same bytes, known to be this artifact.
    pub fn alias(&mut self, id: Id, artifact: Artifact) -> Id {
        self.add(Value::known(artifact, Body::Slice { of: id, offset: 0 }))
    }

    pub fn add(&mut self, value: Value) -> Id {
        self.values.push(value);
        self.values.len() - 1
    }

    pub fn file_len(&self, id: Id) -> Result<u64> {
        match self.values[id] {
            Value { artifact: Some(Artifact { kind: Kind::Tree, reference, .. }), .. } => {
                Err(error!(InvalidInput, "it needs a file, and {reference} is a tree"))
            }
            Value { size, .. } => Ok(size),
        }
    }

    pub async fn read(&self, id: Id, offset: u64, len: u64) -> Result<Vec<u8>> {
        Box::pin(Stream::new(id, offset..offset + len).read_to_end(self.store, &self.values)).await
    }
}

fn slice_len(len: u64, offset: u64, length: Option<u64>) -> Result<u64> {
    let rest = len.checked_sub(offset);
    let rest = rest.ok_or_else(|| {
        error!(InvalidInput, "offset {offset} is out of range: its input has {len} bytes")
    })?;
    match length {
        Some(length) if length > rest => Err(error!(
            InvalidInput,
            "{length} bytes from offset {offset} are out of range: its input has {len} bytes"
        )),
        _ => Ok(length.unwrap_or(rest)),
    }
}

pub fn check_size(size: u64, limit: u64) -> Result<()> {
    if size > limit {
        return Err(error!(
            InvalidInput,
            "its output of {size} bytes would pass the size limit, \"max_size\", of {limit}"
        ));
    }
    Ok(())
}
