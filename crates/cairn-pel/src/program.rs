//! Programs: their one encoding, and all that can be checked without running them.

use crate::json::{self, Fields, required, wrong};
use crate::{SEMANTICS, digest, error};
use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use cairn_core::cas::tree::is_valid_name;
use cairn_core::{Digest, Error, HashId, Result};
use serde_json::Value;

pub(crate) const MAX_BYTES: u64 = 8 << 20;
/// Of a program's inputs, and of its outputs.
const MAX_PORTS: u64 = 1024;
const MAX_STEP_OUTPUTS: u64 = 64;
const DEFAULT_MAX_SIZE: u64 = 64 << 30;
const DEFAULT_MEMORY: u64 = 64 << 20;
const MAX_MEMORY: u64 = 1 << 30;

pub struct Program {
    /// What its ref is the hash of.
    pub canonical: Vec<u8>,
    pub(crate) graph: Graph,
}

pub(crate) struct Graph {
    pub inputs: usize,
    pub hash: HashId,
    pub max_size: u64,
    /// In order of name.
    pub nodes: Vec<Node>,
    /// The nodes that the outputs need, each after those that it needs.
    pub order: Vec<usize>,
    pub outputs: Vec<Source>,
}

pub(crate) struct Node {
    pub name: String,
    pub op: Op,
    pub sources: Vec<Source>,
    /// Of its op and fields, whatever its name and inputs.
    pub digest: Digest,
}

#[derive(Clone, Copy)]
pub(crate) enum Source {
    Input(usize),
    Node { index: usize, output: usize },
}

pub(crate) enum Op {
    Constant(Vec<u8>),
    Concat,
    Slice {
        offset: u64,
        length: Option<u64>,
    },
    Hash(HashId),
    Select(String),
    /// Each child's name, and whether it is executable.
    Tree(Vec<(String, bool)>),
    /// Without a graph, the first input is the program.
    Call(Option<Box<Graph>>),
    Wasm(StepOptions),
}

pub(crate) struct StepOptions {
    pub args: Vec<String>,
    pub outputs: u64,
    pub fuel: Option<u64>,
    pub memory: u64,
}

impl Program {
    /// Takes UTF-8 or UTF-16, with or without a byte-order mark.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let parse = || {
            check_len(bytes.len() as u64)?;
            let value = json::parse(bytes)?;
            if value.get("semantics").is_some() && value.get("receipt").is_some() {
                return Err(error!(
                    InvalidInput,
                    "this is a receipt, which is never run: replay it"
                ));
            }
            let canonical = json::canonical(&value);
            check_len(canonical.len() as u64)?;
            Ok(Self { canonical, graph: Graph::parse(value)? })
        };
        parse().map_err(|error| within("invalid program", &error))
    }

    /// The hash of all that the outputs depend on besides the graph and the inputs.
    pub fn configuration(&self) -> Digest {
        let Graph { hash, max_size, .. } = self.graph;
        digest(&[&SEMANTICS.to_le_bytes(), hash.name().as_bytes(), &max_size.to_le_bytes()])
    }
}

pub(crate) fn check_len(len: u64) -> Result<()> {
    if len > MAX_BYTES {
        return Err(error!(InvalidInput, "{len} bytes are more than the 8 MiB a program may have"));
    }
    Ok(())
}

fn within(place: &str, error: &Error) -> Error {
    Error::new(error.kind(), format!("{place}: {error}"))
}

pub(crate) fn at_node(name: &str, error: &Error) -> Error {
    within(&format!("node {name:?}"), error)
}

impl Graph {
    fn parse(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        if let Some(other) = fields.number("semantics")?.filter(|&it| it != SEMANTICS) {
            return Err(error!(UnsupportedFormat, "semantics {other} need another Cairn"));
        }
        let (inputs, outputs) = (fields.number("inputs")?, fields.texts("outputs")?);
        let hash = fields.text("hash")?.map_or(Ok(HashId::default()), |name| name.parse())?;
        let max_size = fields.number("max_size")?.unwrap_or(DEFAULT_MAX_SIZE);
        let nodes = fields.take("nodes");
        fields.finish()?;
        let inputs = in_range("inputs", required("inputs", inputs)?, 0, MAX_PORTS)? as usize;
        if !(1..=MAX_PORTS).contains(&(outputs.len() as u64)) {
            return Err(wrong("outputs", "a list of 1 to 1024 names"));
        }
        let Value::Object(nodes) = required("nodes", nodes)? else {
            return Err(wrong("nodes", "an object"));
        };

        let (names, values): (Vec<_>, Vec<_>) = nodes.into_iter().unzip();
        let scope = Scope { inputs, names: &names };
        let mut nodes = Vec::new();
        for (name, value) in names.iter().zip(values) {
            nodes.push(Node::parse(name, value, &scope).map_err(|error| at_node(name, &error))?);
        }
        let outputs = scope.sources(&outputs).map_err(|error| within("outputs", &error))?;
        let order = order(&nodes, &outputs)?;
        Ok(Self { inputs, hash, max_size: max_size.min(1 << 53), nodes, order, outputs })
    }

    pub fn expect_inputs(&self, count: usize) -> Result<()> {
        if count != self.inputs {
            let inputs = self.inputs;
            return Err(error!(
                InvalidInput,
                "wrong number of inputs: the program takes {inputs}, not {count}"
            ));
        }
        Ok(())
    }
}

fn in_range(name: &str, number: u64, least: u64, most: u64) -> Result<u64> {
    let number = Some(number).filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| wrong(name, &format!("from {least} to {most}")))
}

/// What a graph's nodes can refer to.
struct Scope<'a> {
    inputs: usize,
    /// Sorted.
    names: &'a [String],
}

impl Scope<'_> {
    fn sources(&self, texts: &[String]) -> Result<Vec<Source>> {
        texts.iter().map(|text| self.source(text)).collect()
    }

    /// `$2` is an input, `name` a node's first output, and `name.1` its second.
    fn source(&self, text: &str) -> Result<Source> {
        if let Some(digits) = text.strip_prefix('$') {
            let inputs = self.inputs;
            let index = digits.parse().ok().filter(|&index| index < inputs);
            let absent = || error!(InvalidInput, "{text:?} is none of the {inputs} inputs");
            return index.map(Source::Input).ok_or_else(absent);
        }
        let node = |name: &str, output| {
            let index = self.names.binary_search_by(|other| other.as_str().cmp(name)).ok()?;
            Some(Source::Node { index, output })
        };
        let numbered = || text.rsplit_once('.').and_then(|(name, it)| node(name, it.parse().ok()?));
        let found = node(text, 0).or_else(numbered);
        found.ok_or_else(|| error!(InvalidInput, "there is no node {text:?}"))
    }
}

impl Node {
    fn parse(name: &str, value: Value, scope: &Scope) -> Result<Self> {
        if name.is_empty() || name.starts_with('$') {
            return Err(error!(InvalidInput, "a name can neither be empty nor start with $"));
        }
        let mut fields = Fields::of(value)?;
        let sources = scope.sources(&fields.texts("in")?)?;
        let digest = digest(&[&fields.encode()]);
        let op_name = required("op", fields.text("op")?)?;
        let op = Op::parse(&op_name, &mut fields)?;
        let (least, is_exact) = match &op {
            Op::Constant(_) => (0, true),
            Op::Slice { .. } | Op::Hash(_) | Op::Select(_) => (1, true),
            Op::Tree(children) => (children.len(), true),
            Op::Call(Some(graph)) => (graph.inputs, true),
            Op::Concat | Op::Call(None) | Op::Wasm(_) => (1, false),
        };
        let count = sources.len();
        if count < least || (is_exact && count > least) {
            let bound = if is_exact { "" } else { "at least " };
            return Err(error!(
                InvalidInput,
                "wrong number of inputs: this {op_name} takes {bound}{least}, not {count}"
            ));
        }
        Ok(Self { name: name.into(), op, sources, digest })
    }
}

impl Op {
    /// An unknown field is reported before a missing one, which it may be a misspelling of.
    fn parse(name: &str, fields: &mut Fields) -> Result<Self> {
        let op = match name {
            "constant" => constant(fields.text("text")?, fields.text("hex")?),
            "concat" => Ok(Self::Concat),
            "slice" => {
                let offset = fields.number("offset")?.unwrap_or(0);
                Ok(Self::Slice { offset, length: fields.number("length")? })
            }
            "hash" => {
                let algorithm = fields.text("algorithm")?;
                algorithm.map_or(Ok(HashId::default()), |name| name.parse()).map(Self::Hash)
            }
            "select" => required("path", fields.text("path")?).map(Self::Select),
            "tree" => tree(fields.texts("names")?, fields.texts("executable")?),
            "call" => {
                let graph = fields.take("program").map(Graph::parse).transpose();
                graph.map(|graph| Self::Call(graph.map(Box::new)))
            }
            "wasm" => Ok(Self::Wasm(StepOptions::parse(fields)?)),
            _ => {
                return Err(error!(
                    InvalidInput,
                    "unknown op {name:?}: use constant, concat, slice, hash, select, tree, call or wasm"
                ));
            }
        };
        fields.finish().and(op)
    }
}

fn constant(text: Option<String>, digits: Option<String>) -> Result<Op> {
    match (text, digits) {
        (Some(text), None) => Ok(Op::Constant(text.into())),
        (None, Some(digits)) => {
            hex::decode(digits).map(Op::Constant).map_err(|_| wrong("hex", "pairs of hex digits"))
        }
        _ => Err(error!(InvalidInput, "a constant has either \"text\" or \"hex\"")),
    }
}

fn tree(names: Vec<String>, executable: Vec<String>) -> Result<Op> {
    if let Some(name) = names.iter().find(|name| !is_valid_name(name.as_bytes())) {
        return Err(error!(InvalidInput, "{name:?} cannot be a name in a tree"));
    }
    let mut children: Vec<_> = names.into_iter().map(|name| (name, false)).collect();
    for name in executable {
        let child = children.iter_mut().find(|(other, _)| *other == name);
        child.ok_or_else(|| error!(InvalidInput, "{name:?} is not among the names"))?.1 = true;
    }
    Ok(Op::Tree(children))
}

impl StepOptions {
    fn parse(fields: &mut Fields) -> Result<Self> {
        let args = fields.texts("args")?;
        if args.iter().any(|arg| arg.contains('\0')) {
            return Err(wrong("args", "strings without a zero byte"));
        }
        let outputs = fields.number("outputs")?.unwrap_or(1);
        let memory = fields.number("memory")?.unwrap_or(DEFAULT_MEMORY);
        Ok(Self {
            args,
            outputs: in_range("outputs", outputs, 1, MAX_STEP_OUTPUTS)?,
            fuel: fields.number("fuel")?,
            memory: in_range("memory", memory, 1 << 16, MAX_MEMORY)?,
        })
    }
}

/// A depth-first search with a stack of its own, since a chain may be as long as the program. It
/// goes on to the nodes that no output needs, only to refuse their cycles too.
fn order(nodes: &[Node], outputs: &[Source]) -> Result<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Done,
    }
    let (mut marks, mut order) = (vec![Mark::New; nodes.len()], Vec::new());
    let mut visit = |source: Source| {
        let (mut path, mut next) = (Vec::<(usize, usize)>::new(), Some(source));
        loop {
            match next {
                Some(Source::Node { index, .. }) if marks[index] == Mark::Open => {
                    let through = &nodes[path[path.len() - 1].0].name;
                    let cycle = error!(InvalidInput, "it is in a cycle through {through:?}");
                    return Err(at_node(&nodes[index].name, &cycle));
                }
                Some(Source::Node { index, .. }) if marks[index] == Mark::New => {
                    marks[index] = Mark::Open;
                    path.push((index, 0));
                }
                _ => {}
            }
            let Some((index, taken)) = path.last_mut() else { return Ok(order.len()) };
            next = nodes[*index].sources.get(*taken).copied();
            *taken += 1;
            if next.is_none() {
                marks[*index] = Mark::Done;
                order.push(*index);
                path.pop();
            }
        }
    };
    let mut needed = 0;
    for &output in outputs {
        needed = visit(output)?;
    }
    for index in 0..nodes.len() {
        visit(Source::Node { index, output: 0 })?;
    }
    order.truncate(needed);
    Ok(order)
}
