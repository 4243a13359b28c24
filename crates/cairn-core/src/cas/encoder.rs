//! Has a packer's objects encoded, many to an errand and several errands at once, and packs them in
//! the order in which they came. What is stored does not depend on who ran the errands.

use super::Packer;
use super::packer::Shelf;
use super::similar::SMALLEST_HINTED;
use crate::Result;
use crate::asl::ObjectKey;
use crate::asl::block::MOST_OBJECTS_AT_ONCE;
use crate::asl::chunker::MAX_CHUNK;
use crate::asl::encoding::{Base, Effort, Encoding, SMALL_OBJECT};
use crate::asl::sketch::Sketch;
use crate::errand::Errand;
use crate::errand::encode::{Order, read_encoded};
use crate::wire::Input;
use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

/// An upload takes pains over this much that is new. That makes a version with few changes as small
/// as can be, and adds a bounded time to one with many.
const THOROUGH_BYTES: u64 = 32 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Smallest,
    /// A delta would not hide a damaged copy.
    Full,
}

#[derive(Default)]
pub(super) struct Encoder {
    order: Order,
    /// Those of `order`.
    objects: Vec<Object>,
    under_way: VecDeque<(Errand, Vec<Object>)>,
    plain_bytes: u64,
}

struct Object {
    key: ObjectKey,
    shelf: Shelf,
    /// Its plain bytes in the order.
    place: Range<usize>,
    sketch: Option<Sketch>,
    /// If it is sure to be stored in full, others may rest on it already.
    as_base: Option<Rc<Base>>,
    /// The log position before the search for its base.
    position: u64,
}

impl Encoder {
    pub fn is_empty(&self) -> bool {
        self.objects.is_empty() && self.under_way.is_empty()
    }
}

impl Packer {
    pub(super) async fn add(
        &mut self,
        key: ObjectKey,
        plain: &[u8],
        shelf: Shelf,
        form: Form,
    ) -> Result<()> {
        if !self.uncommitted.insert(key) {
            return Ok(());
        }
        let has_company = !self.lease.grants.is_empty();
        let may_share = key.as_delta().is_some() && (has_company || plain.len() >= SMALLEST_HINTED);
        let sketch = may_share.then(|| Sketch::of(plain)).flatten();
        if sketch.is_none() && plain.len() < SMALL_OBJECT && self.encoder.is_empty() {
            let pack = &mut self.open[shelf as usize];
            let location = pack.add(key, plain, &mut self.ledger.codec.borrow_mut());
            self.stored += u64::from(location.stored_len);
            return self.seal_if_full(shelf).await;
        }
        let is_thorough = has_company
            && sketch.is_some()
            && plain.len() >= SMALL_OBJECT
            && self.encoder.plain_bytes < THOROUGH_BYTES;
        let effort = if is_thorough { Effort::Thorough } else { Effort::Quick };
        let position = self.ledger.state().position();
        let object = Object { key, shelf, place: 0..0, sketch, as_base: None, position };
        Box::pin(self.add_to_order(object, plain, form, effort)).await
    }

    async fn add_to_order(
        &mut self,
        mut object: Object,
        plain: &[u8],
        form: Form,
        effort: Effort,
    ) -> Result<()> {
        let mut candidates = Vec::new();
        if let Some(sketch) = &object.sketch {
            if form == Form::Smallest {
                let most = effort.bases_tried();
                candidates =
                    self.matcher.candidates(&self.ledger, sketch, plain.len(), most).await?;
            }
            if candidates.is_empty() {
                let base = object.as_base.insert(Base::new(object.key.digest, plain.to_vec(), 0));
                self.matcher.remember(&self.ledger, sketch, base.clone());
            }
        }
        let similar = object.sketch.as_ref().map(|it| (&object.key.digest, it, &candidates[..]));
        object.place = self.encoder.order.add(plain, effort, similar);
        self.encoder.objects.push(object);
        self.encoder.plain_bytes += plain.len() as u64;

        let errand_bytes = self.ledger.config.errand_bytes;
        let Encoder { order, objects, .. } = &self.encoder;
        if order.weight >= errand_bytes || objects.len() == MOST_OBJECTS_AT_ONCE {
            self.send_order();
            while self.ledger.errands.is_too_many(self.encoder.under_way.len()) {
                self.pack_oldest().await?;
            }
            // More is likely to follow, and growing an order by doubling would copy it.
            self.encoder.order.reserve(errand_bytes + MAX_CHUNK.min(errand_bytes));
        }
        Ok(())
    }

    fn send_order(&mut self) {
        let Encoder { order, objects, under_way, .. } = &mut self.encoder;
        let order = mem::take(order);
        if !objects.is_empty() {
            let is_offered = self.ledger.is_worth_lending(order.weight);
            let errand = self.ledger.errands.add(order.into_bytes(), is_offered);
            under_way.push_back((errand, mem::take(objects)));
        }
    }

    /// Packs all that has been added.
    pub(super) async fn finish_encoding(&mut self) -> Result<()> {
        self.send_order();
        while !self.encoder.under_way.is_empty() {
            Box::pin(self.pack_oldest()).await?;
        }
        Ok(())
    }

    async fn pack_oldest(&mut self) -> Result<()> {
        let Some((errand, objects)) = self.encoder.under_way.pop_front() else { return Ok(()) };
        let answer = self.ledger.errands.finish(&errand, &self.ledger.codec).await;
        let mut answer = Input::new(&answer);
        for object in objects {
            let plain = &errand.order()[object.place.clone()];
            let (encoding, stored) =
                read_encoded(&mut answer, plain.len()).inspect_err(|it| self.lose(it))?;
            self.pack(object, plain, encoding, stored);
        }
        self.seal_if_full(Shelf::Small).await?;
        self.seal_if_full(Shelf::Large).await
    }

    fn pack(&mut self, object: Object, plain: &[u8], encoding: Encoding, stored: &[u8]) {
        let Object { key, shelf, sketch, as_base, position, .. } = object;
        let pack = &mut self.open[shelf as usize];
        let stored_key = key.as_delta().filter(|_| encoding == Encoding::Delta).unwrap_or(key);
        let location = pack.add_encoded(stored_key, plain.len() as u32, encoding, stored);
        self.stored += stored.len() as u64;
        if let Some(base) = location.base(stored) {
            self.matcher.rely_on(base, position);
        } else if let Some(sketch) = sketch.filter(|_| encoding != Encoding::Raw) {
            pack.hint(sketch.hints(location.stored_len));
            match as_base {
                Some(base) => base.stored_len.set(location.stored_len),
                None => {
                    let base = Base::new(key.digest, plain.to_vec(), location.stored_len);
                    self.matcher.remember(&self.ledger, &sketch, base);
                }
            }
        }
    }
}
