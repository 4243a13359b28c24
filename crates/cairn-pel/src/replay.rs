//! Doing again what a receipt says was done.

use crate::certificate::signers;
use crate::evaluate::Evaluator;
use crate::keeper::{Keeper, Mode};
use crate::program::check_len;
use crate::{Host, Program, Receipt, Record, Signer, Trust, error};
use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;
use cairn_core::{Artifact, ErrorKind, Result, Store, Workspace};

/// Checks the receipt's signatures, runs its program afresh, and compares. It names nothing, and
/// works in a read-only store. A false receipt is [`ErrorKind::Corrupt`].
pub async fn replay(
    store: &Store,
    host: &dyn Host,
    id: &str,
    trust: &Trust,
) -> Result<(Record, Vec<Signer>)> {
    let mut workspace = store.workspace().await?;
    let record = Record::find(store, id).await?;
    let signers = signers(host, &record, trust).await?;
    let compared = Box::pin(compare(store, host, &mut workspace, &record.receipt)).await;
    workspace.abandon().await;
    compared.map(|()| (record.clone(), signers)).map_err(|why| match why.kind() {
        ErrorKind::InvalidInput => {
            error!(Corrupt, "the receipt {} is false: {why}", record.reference)
        }
        _ => why,
    })
}

/// What the receipt has wrong is [`ErrorKind::InvalidInput`], as a program's own failure is.
async fn compare(
    store: &Store,
    host: &dyn Host,
    workspace: &mut Workspace,
    receipt: &Receipt,
) -> Result<()> {
    receipt.check_semantics()?;
    for artifact in [&receipt.program].into_iter().chain(&receipt.inputs) {
        expect_stored(store, artifact).await?;
    }
    check_len(receipt.program.len)?;
    let program = Program::parse(&store.read(&receipt.program, 0, None)?.read_to_end().await?)?;
    if program.configuration() != receipt.configuration {
        return Err(error!(InvalidInput, "its configuration is not that of its program"));
    }
    let keeper = Keeper::new(workspace, host, Mode::Replay, program.graph.hash);
    let outputs = Evaluator::new(store, keeper, &receipt.inputs).outputs(&program.graph).await?;
    if outputs.len() != receipt.outputs.len() {
        return Err(error!(InvalidInput, "its program has {} outputs", outputs.len()));
    }
    for (index, (found, claimed)) in outputs.iter().zip(&receipt.outputs).enumerate() {
        if found != claimed {
            return Err(error!(
                InvalidInput,
                "output {index} is {} of {} bytes, not {} of {}",
                found.reference,
                found.size,
                claimed.reference,
                claimed.size
            ));
        }
    }
    Ok(())
}

async fn expect_stored(store: &Store, claimed: &Artifact) -> Result<()> {
    let found = store.find(&claimed.reference.to_string(), None, claimed.kind).await?.artifact;
    if (found.kind == claimed.kind && found != *claimed) || found.len != claimed.len {
        return Err(error!(InvalidInput, "it has the size of {} wrong", claimed.reference));
    }
    Ok(())
}
