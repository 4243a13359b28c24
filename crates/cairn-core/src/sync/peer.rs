//! The two messages between a receiver and another store: wants, and their answer.

use super::{Packed, Source};
use crate::asl::ObjectKey;
use crate::asl::encoding::Encoding;
use crate::cas::read_each;
use crate::cas::tree::show;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::wire::{Input, Output};
use crate::{IoFuture, Result, yield_now};
use alloc::boxed::Box;
use alloc::vec::Vec;
use futures_util::future::LocalBoxFuture;

/// Twice what a receiver ever asks for at once.
const MAX_ANSWER: usize = 16 << 20;
/// An answer with this count goes on to say what the sender lacks. It is for the receiver to judge,
/// since one that is healing carries on with its other artifacts.
const NO_OBJECTS: u8 = 0;
const OBJECTS_PER_TURN: usize = 16;

/// Another store, as a function that starts to carry a message to its `supply`.
pub struct Peer<F>(pub F);

impl<F: Fn(Vec<u8>) -> IoFuture<Vec<u8>>> Source for Peer<F> {
    fn request<'a>(
        &'a self,
        keys: &'a [ObjectKey],
    ) -> LocalBoxFuture<'a, Result<IoFuture<Vec<Packed>>>> {
        let mut wants = Vec::new();
        wants.put_list(keys, |out, key| {
            out.put_u16(key.space);
            out.put(&key.digest);
        });
        let answer = self.0(wants);
        let objects: IoFuture<_> = Box::pin(async {
            let answer = answer.await?;
            if let Some(cause) = answer.strip_prefix(&[NO_OBJECTS]) {
                return Err(error!(Corrupt, "in the source, {}", show(cause)));
            }
            Input::new(&answer)
                .list(|input| {
                    let (encoding, plain_len) = (Encoding::from_id(input.u8()?)?, input.number()?);
                    Some(Packed { encoding, plain_len, bytes: input.bytes()?.to_vec() })
                })
                .ok_or_else(|| error!(Corrupt, "the source's answer is malformed"))
        });
        Box::pin(async { Ok(objects) })
    }
}

pub(crate) async fn answer(context: &Context, wants: &[u8]) -> Result<Vec<u8>> {
    let keys = Input::new(wants)
        .list(|input| Some(ObjectKey { space: input.u16()?, digest: input.array()? }))
        .ok_or_else(|| error!(InvalidInput, "the list of wanted objects is malformed"))?;
    let mut answer = Vec::new();
    answer.put_varint(keys.len() as u64);
    let mut plain_len = 0;
    for group in keys.chunks(OBJECTS_PER_TURN) {
        let objects = match split_damage(read_each(context, group).await)? {
            Ok(objects) => objects,
            Err(damage) => return Ok([&[NO_OBJECTS], damage.message().as_bytes()].concat()),
        };
        for plain in objects {
            let packed = Packed::new(&plain, &mut context.codec.borrow_mut());
            answer.push(packed.encoding as u8);
            answer.put_varint(packed.plain_len.into());
            answer.put_bytes(&packed.bytes);
            plain_len += plain.len();
        }
        if plain_len > MAX_ANSWER {
            return Err(error!(InvalidInput, "more than 16 MiB of objects is wanted at once"));
        }
        yield_now().await;
    }
    Ok(answer)
}
