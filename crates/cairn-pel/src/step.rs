//! A user's own step. The annex runs it; this side feeds it its inputs and takes its outputs.

use crate::evaluate::{Evaluator, HELD_BYTES, check_size};
use crate::program::StepOptions;
use crate::values::{Body, Id, Value};
use crate::{ask, error, strange_answer};
use alloc::vec::Vec;
use cairn_annex::{Answer, Question, Step};
use cairn_core::{Digest, Result, Writer};
use core::mem;

const MAX_MODULE: u64 = 32 << 20;

/// Without a stated limit, a step's fuel grows with its inputs.
const BASE_FUEL: u64 = 200_000_000;
const FUEL_PER_BYTE: u64 = 200;

/// A replay in a read-only store has nowhere else to put the outputs of steps.
const READ_ONLY_HELD_BYTES: u64 = 512 << 20;

/// An output stays in memory while there is room, so that a small step commits nothing.
#[derive(Default)]
struct Output {
    size: u64,
    held: Vec<u8>,
    spilled: Option<Writer>,
}

impl Evaluator<'_> {
    pub async fn step(
        &mut self,
        options: &StepOptions,
        inputs: &[Id],
        work: Digest,
        max_size: u64,
    ) -> Result<Vec<Id>> {
        if let Some(results) = self.keeper.recall(work).await? {
            return Ok(results.into_iter().map(|it| self.add(Value::stored(it))).collect());
        }
        let (mut results, mut ids) = (Vec::new(), Vec::new());
        for Output { held, spilled, .. } in self.interpret(options, inputs, max_size).await? {
            let value = match spilled {
                None => Value::known(self.keeper.keep(&held).await?, Body::Bytes(held)),
                Some(writer) => {
                    let artifact = self.keeper.workspace.finish(writer, &[]).await?;
                    self.keeper.workspace.flush().await?;
                    Value::stored(artifact)
                }
            };
            results.extend(value.artifact);
            ids.push(self.add(value));
        }
        self.keeper.remember(work, results);
        Ok(ids)
    }

    async fn interpret(
        &mut self,
        options: &StepOptions,
        inputs: &[Id],
        max_size: u64,
    ) -> Result<Vec<Output>> {
        let (module_len, files) = (self.file_len(inputs[0])?, &inputs[1..]);
        if module_len > MAX_MODULE {
            return Err(error!(InvalidInput, "its first input, the module, has more than 32 MiB"));
        }
        let input_lens = files.iter().map(|&id| self.file_len(id)).collect::<Result<Vec<_>>>()?;
        let fuel = input_lens.iter().map(|len| len.saturating_mul(FUEL_PER_BYTE));
        let fuel = options.fuel.unwrap_or(fuel.fold(BASE_FUEL, u64::saturating_add));
        let mut bytes = self.read(inputs[0], 0, module_len).await?;
        let mut question = Question::Start(Step {
            module: &bytes,
            args: options.args.iter().map(|arg| arg.as_bytes()).collect(),
            input_lens,
            outputs: options.outputs,
            fuel,
            memory: options.memory,
        });

        let mut outputs: Vec<_> = (0..options.outputs).map(|_| Output::default()).collect();
        let mut buffer = Vec::new();
        loop {
            let (written, wants) = match ask(self.keeper.host, question, &mut buffer).await? {
                Answer::Paused { written, wants } => (written, Some(wants)),
                Answer::Ended { written } => (written, None),
                Answer::Failed(why) => return Err(error!(InvalidInput, "{why}")),
                _ => return Err(strange_answer()),
            };
            for (output, bytes) in outputs.iter_mut().zip(written) {
                output.size += bytes.len() as u64;
                check_size(output.size, max_size)?;
                self.take(output, bytes).await?;
            }
            bytes = match wants {
                None => return Ok(outputs),
                Some(None) => Vec::new(),
                Some(Some(window)) => {
                    let is_inside = |&&id: &&Id| {
                        window.offset.saturating_add(window.len) <= self.values[id].size
                    };
                    let file = files.get(window.input as usize).filter(is_inside);
                    self.read(*file.ok_or_else(strange_answer)?, window.offset, window.len).await?
                }
            };
            self.keeper.advance(bytes.len()).await?;
            question = Question::Continue(&bytes);
        }
    }

    async fn take(&mut self, output: &mut Output, bytes: &[u8]) -> Result<()> {
        let workspace = &mut *self.keeper.workspace;
        let room = if workspace.is_writable() { HELD_BYTES } else { READ_ONLY_HELD_BYTES };
        if output.spilled.is_none() && self.held + bytes.len() as u64 <= room {
            output.held.extend_from_slice(bytes);
            self.held += bytes.len() as u64;
            return Ok(());
        }
        let writer = output.spilled.get_or_insert_with(|| Writer::new(self.keeper.hash));
        let held = mem::take(&mut output.held);
        self.held -= held.len() as u64;
        workspace.write(writer, &held).await?;
        workspace.write(writer, bytes).await
    }
}
