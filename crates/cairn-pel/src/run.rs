//! Running a program, and committing its outputs with their receipt.

use crate::evaluate::Evaluator;
use crate::keeper::{Keeper, Mode};
use crate::values::key_of;
use crate::{Host, Program, Receipt, SEMANTICS, error};
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use cairn_core::{
    Artifact, Digest, ErrorKind, Findings, Label, Memo, Pin, RECEIPT_TYPE, Ref, Result, Role,
    Store, Workspace,
};

/// How often a run starts again because a collector took something from under it.
const RETRIES: usize = 3;

pub struct Submission {
    pub program: Program,
    /// Ids.
    pub inputs: Vec<String>,
    /// A snapshot to find the inputs in, which the receipt then holds.
    pub at: Option<String>,
    /// For the first outputs.
    pub names: Vec<String>,
    /// Computes everything again, whatever has been remembered.
    pub is_fresh: bool,
    pub now: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ran {
    pub outputs: Vec<Artifact>,
    pub receipt: Ref,
    /// Whether the receipt is that of an earlier run.
    pub is_cached: bool,
    /// Steps, hashes and stored files: how many were made, and how many were remembered.
    pub computed: u64,
    pub reused: u64,
}

pub async fn run(store: &Store, host: &dyn Host, submission: &Submission) -> Result<Ran> {
    let graph = &submission.program.graph;
    graph.expect_inputs(submission.inputs.len())?;
    let (names, outputs) = (&submission.names, graph.outputs.len());
    if names.len() > outputs {
        return Err(error!(InvalidInput, "{} names are given for {outputs} outputs", names.len()));
    }
    for (index, name) in names.iter().enumerate() {
        Label::named(name).check()?;
        if names[..index].contains(name) {
            return Err(error!(InvalidInput, "two outputs are named {name:?}"));
        }
    }
    let mut retries = 0;
    loop {
        let mut workspace = store.workspace().await?;
        let ran = Box::pin(attempt(store, host, &mut workspace, submission)).await;
        let Err(error) = &ran else { return ran };
        workspace.abandon().await;
        let may_be_a_race = matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::Conflict);
        if !(may_be_a_race && workspace.has_seen_removal()) || retries == RETRIES {
            return ran;
        }
        retries += 1;
    }
}

async fn attempt(
    store: &Store,
    host: &dyn Host,
    workspace: &mut Workspace,
    submission: &Submission,
) -> Result<Ran> {
    let Submission { program, is_fresh, now, .. } = submission;
    let (scope, inputs) = store.find_together(&submission.inputs, submission.at.as_deref()).await?;
    let snapshot = scope.is_snapshot.then_some(scope.id);
    let mut findings = Findings { snapshot, now: *now, ..Findings::default() };
    let mode = if *is_fresh { Mode::Afresh } else { Mode::Run };
    let keeper = Keeper::new(workspace, host, mode, program.graph.hash);
    let keys: Vec<_> = inputs.iter().map(key_of).chain(snapshot).collect();
    let work = keeper.work(&program.canonical, &keys);

    let earlier = if *is_fresh { None } else { recall(store, keeper.workspace, work).await? };
    let ran = match earlier {
        Some(ran) => ran,
        None => {
            let mut evaluator = Evaluator::new(store, keeper, &inputs);
            let outputs = Box::pin(evaluator.outputs(&program.graph)).await?;
            let mut keeper = evaluator.keeper;
            let receipt = Receipt {
                program: keeper.keep(&program.canonical).await?,
                inputs,
                outputs,
                snapshot: scope.id,
                position: scope.position,
                semantics: SEMANTICS,
                configuration: program.configuration(),
            };
            file(keeper, receipt, work, &mut findings).await?
        }
    };
    for (index, &output) in ran.outputs.iter().enumerate() {
        let mut label = Label::default();
        label.name = submission.names.get(index).cloned();
        if !workspace.has_entry(output, label.name.as_deref()).await? {
            findings.entries.push((output, label, Vec::new()));
        }
    }
    if !findings.entries.is_empty() {
        Box::pin(workspace.commit(findings)).await?;
    }
    Ok(ran)
}

/// The run that did this work before, if its receipt still pins the outputs.
async fn recall(store: &Store, workspace: &Workspace, work: Digest) -> Result<Option<Ran>> {
    let results = workspace.recall(&work).await?;
    let Some(&[Artifact { reference, .. }]) = results.as_deref() else { return Ok(None) };
    Ok(store.receipt(reference).await?.map(|entry| Ran {
        outputs: entry.pinned(Role::Output).collect(),
        receipt: reference,
        is_cached: true,
        computed: 0,
        reused: 0,
    }))
}

/// Stores the receipt, and adds it and the run's memos to the findings.
async fn file(
    mut keeper: Keeper<'_>,
    receipt: Receipt,
    work: Digest,
    findings: &mut Findings,
) -> Result<Ran> {
    let mut pins = receipt.pins();
    let workings = keeper.keep_workings(&receipt.outputs).await?;
    pins.extend(workings.map(|artifact| Pin { role: Role::Workings, artifact }));
    let artifact = keeper.keep(&receipt.encode()).await?;
    let mut label = Label::default();
    label.content_type = Some(RECEIPT_TYPE.into());
    findings.entries.push((artifact, label, pins));

    let Keeper { memos, reused, .. } = keeper;
    let computed = memos.len() as u64 - reused;
    findings.memos = memos;
    findings.memos.push(Memo { work, results: vec![artifact] });
    let (outputs, receipt) = (receipt.outputs, artifact.reference);
    Ok(Ran { outputs, receipt, is_cached: false, computed, reused })
}
