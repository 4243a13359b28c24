//! An artifact's ancestors and descendants, as receipts tell them.

use crate::registry::pinning;
use crate::{Record, error};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::collections::HashSet;
use cairn_core::{Artifact, Entry, ErrorKind, Kind, Ref, Result, Role, Store};

const DEFAULT_DEPTH: u64 = 64;
const MAX_DEPTH: u64 = 256;
const MAX_LINES: usize = 20_000;

pub struct Trace {
    pub reference: Ref,
    /// The runs that led to it, and those that it led to.
    pub ancestors: Vec<Record>,
    pub descendants: Vec<Record>,
    /// Whether a limit left some out.
    pub is_cut_short: bool,
    /// Depth first.
    lines: Vec<Line>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Relation {
    Itself,
    MadeBy,
    Program,
    Input,
    UsedBy,
    Output,
}

struct Line {
    relation: Relation,
    reference: Ref,
    parent: Ref,
    depth: usize,
    /// Whether its parent has no later child.
    is_last: bool,
    /// If it is a receipt that has not been read yet.
    entry: Option<Entry>,
    /// A receipt's domain, or an artifact's name.
    note: String,
    /// Why its children are not under it.
    omission: &'static str,
}

impl Relation {
    fn leads_back(self) -> bool {
        matches!(self, Self::MadeBy | Self::Program | Self::Input)
    }

    fn is_run(self) -> bool {
        matches!(self, Self::MadeBy | Self::UsedBy)
    }

    fn words(self) -> &'static str {
        ["", "made by ", "program ", "input ", "used by ", "output "][self as usize]
    }
}

/// Follows at most `depth` runs each way.
pub async fn trace(store: &Store, id: &str, depth: Option<u64>) -> Result<Trace> {
    let depth = depth.unwrap_or(DEFAULT_DEPTH);
    if !(1..=MAX_DEPTH).contains(&depth) {
        return Err(error!(InvalidInput, "a trace's depth must be from 1 to {MAX_DEPTH}"));
    }
    let reference = store.find(id, None, Kind::File).await?.artifact.reference;
    let (ancestors, descendants, lines) = Default::default();
    let mut trace = Trace { reference, ancestors, descendants, is_cut_short: false, lines };
    let mut top = Line::new(Relation::Itself, reference, reference, 0);
    top.entry = store.receipt(reference).await?;

    let (mut ahead, mut seen) = (alloc::vec![top], HashSet::default());
    while let Some(mut line) = ahead.pop() {
        line.note = note(store, &line).await?;
        let is_new =
            seen.insert((line.reference, line.relation.leads_back(), line.relation.is_run()));
        let mut children = trace.children(store, &mut line, is_new).await?;
        let is_too_deep = line.depth as u64 >= 2 * depth || trace.lines.len() > MAX_LINES;
        match children.last_mut() {
            None => {}
            Some(_) if !is_new => line.omission = " (as above)",
            Some(_) if is_too_deep && !line.relation.is_run() => {
                (line.omission, trace.is_cut_short) = (" (and more)", true);
            }
            Some(last) => {
                last.is_last = true;
                ahead.extend(children.into_iter().rev());
            }
        }
        trace.lines.push(line);
    }
    Ok(trace)
}

async fn note(store: &Store, line: &Line) -> Result<String> {
    if let Some(domain) = line.entry.as_ref().and_then(Entry::domain) {
        return Ok(format!(" ({})", domain.name()));
    }
    match store.stat(&format!("{}", line.reference)).await {
        Ok(entry) => Ok(entry.label.name.map(|name| format!(" {name:?}")).unwrap_or_default()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        Err(error) => Err(error),
    }
}

impl Line {
    fn new(relation: Relation, reference: Ref, parent: Ref, depth: usize) -> Self {
        let (entry, note) = (None, String::new());
        Self { relation, reference, parent, depth, is_last: false, entry, note, omission: "" }
    }

    fn child(&self, relation: Relation, artifact: &Artifact) -> Self {
        Self::new(relation, artifact.reference, self.reference, self.depth + 1)
    }
}

impl Trace {
    async fn children(
        &mut self,
        store: &Store,
        line: &mut Line,
        is_new: bool,
    ) -> Result<Vec<Line>> {
        let is_top = line.relation == Relation::Itself;
        let (back, on) = (is_top || line.relation.leads_back(), !line.relation.leads_back());
        let mut children = Vec::new();
        if let Some(entry) = line.entry.take() {
            let record = Record::of(store, entry).await?;
            for pin in record.receipt.pins() {
                let relation = match pin.role {
                    Role::Program if back => Relation::Program,
                    Role::Input if back => Relation::Input,
                    Role::Output if on => Relation::Output,
                    _ => continue,
                };
                children.push(line.child(relation, &pin.artifact));
            }
            let records = if back { &mut self.ancestors } else { &mut self.descendants };
            records.extend(is_new.then_some(record));
        }
        let searches: [(_, _, &[_]); 2] = [
            (back, Relation::MadeBy, &[Role::Output]),
            (on, Relation::UsedBy, &[Role::Input, Role::Program]),
        ];
        for (is_wanted, relation, roles) in searches {
            if is_wanted && !line.relation.is_run() {
                for entry in pinning(store, line.reference, roles).await? {
                    let child = line.child(relation, &entry.artifact);
                    children.push(Line { entry: Some(entry), ..child });
                }
            }
        }
        Ok(children)
    }

    pub fn to_text(&self) -> String {
        let (mut text, mut margins) = (String::new(), Vec::new());
        for Line { relation, reference, depth, is_last, note, omission, .. } in &self.lines {
            margins.truncate(depth.saturating_sub(1));
            text.extend(margins.iter().copied());
            if *depth > 0 {
                text += if *is_last { "└─ " } else { "├─ " };
                margins.push(if *is_last { "   " } else { "│  " });
            }
            text += &format!("{}{reference}{note}{omission}\n", relation.words());
        }
        text
    }

    /// For Graphviz. Arrows point the way that the data went.
    pub fn to_dot(&self) -> String {
        let mut text = String::from("strict digraph trace {\n  rankdir=LR\n");
        for Line { relation, reference, parent, note, .. } in &self.lines {
            let shape = if relation.is_run() { "ellipse" } else { "box" };
            let note = note.trim().replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
            let start = hex::encode(&reference.digest[..6]);
            text += &format!("  \"{reference}\" [shape={shape} label=\"{start}\\n{note}\"]\n");
            let (from, to) =
                if relation.leads_back() { (reference, parent) } else { (parent, reference) };
            let style = if *relation == Relation::Program { " [style=dashed]" } else { "" };
            if *relation != Relation::Itself {
                text += &format!("  \"{from}\" -> \"{to}\"{style}\n");
            }
        }
        text + "}\n"
    }
}
