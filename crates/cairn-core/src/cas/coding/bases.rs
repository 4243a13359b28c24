//! Reads the chunks that deltas rest on.

use crate::asl::encoding::Base;
use crate::asl::{Location, ObjectKey};
use crate::collections::sort_by_bytes;
use crate::context::Context;
use crate::error::{error, split_damage};
use crate::refs::blake3;
use crate::{Digest, Result};
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use futures_util::future::try_join_all;

/// The bases of some objects, each with the damage that it has instead, if any.
#[derive(Default)]
pub(in crate::cas) struct Bases(Vec<(Digest, Result<Rc<Base>>)>);

impl Bases {
    /// `bytes` start at `start` in the block that holds `objects`.
    pub async fn of(
        context: &Context,
        objects: &[(ObjectKey, Location)],
        bytes: &[u8],
        start: u32,
    ) -> Result<Self> {
        let base = |(_, at): &(ObjectKey, Location)| at.base(at.within(bytes, start)?);
        let mut digests: Vec<_> = objects.iter().filter_map(base).collect();
        if digests.is_empty() {
            return Ok(Self::default());
        }
        sort_by_bytes(&mut digests, |digest| digest);
        digests.dedup();
        let read = async |digest| Ok((digest, split_damage(read_base(context, digest).await)?));
        Box::pin(try_join_all(digests.into_iter().map(read))).await.map(Self)
    }

    /// `None` unless the object is a delta.
    pub fn under(&self, location: &Location, stored: Option<&[u8]>) -> Result<Option<&[u8]>> {
        let digest = stored.and_then(|stored| location.base(stored));
        let base = self.0.iter().find(|(it, _)| Some(*it) == digest).map(|(_, base)| base);
        base.map(|base| base.as_ref().map(|base| &base.plain[..]).map_err(Clone::clone)).transpose()
    }
}

async fn read_base(context: &Context, digest: Digest) -> Result<Rc<Base>> {
    let key = ObjectKey::chunk(digest);
    let read = async |state: &_| {
        let location = context.locate_in(state, &[key]).await?[0].ok_or_else(|| key.missing())?;
        let base = read_base_at(context, &location).await?.filter(|base| base.digest == digest);
        base.ok_or_else(|| error!(Corrupt, "{key} in {} is damaged", location.key()))
    };
    context.ledger.read(read).await
}

/// Whatever chunk is stored in full at `location`, if any.
pub(super) async fn read_base_at(
    context: &Context,
    location: &Location,
) -> Result<Option<Rc<Base>>> {
    let Location { block, offset, stored_len, plain_len, encoding } = *location;
    if let Some(base) = context.bases.get((block, offset)) {
        return Ok(Some(base));
    }
    let stored = context.ledger.io.read(location.key(), offset.into(), stored_len as usize).await?;
    let mut plain = alloc::vec![0; plain_len as usize];
    if stored.and_then(|it| context.codec.borrow_mut().decode(encoding, &it, &mut plain)).is_none()
    {
        return Ok(None);
    }
    let base = Base::new(blake3(&plain), plain, stored_len);
    context.bases.insert((block, offset), base.clone(), plain_len as usize);
    Ok(Some(base))
}
