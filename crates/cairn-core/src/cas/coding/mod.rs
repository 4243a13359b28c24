//! Chooses each object's base and encoding. Objects are encoded many to an errand and several errands
//! at once, and packed in the order in which they came. What is stored does not depend on who ran the
//! errands.

mod bases;
mod similar;

pub(super) use bases::Bases;

use crate::Digest;
use crate::Result;
use crate::asl::ObjectKey;
use crate::asl::block::{MOST_OBJECTS_AT_ONCE, Pack};
use crate::asl::chunker::MAX_CHUNK;
use crate::asl::encoding::{Base, Effort, Encoding, SMALL_OBJECT};
use crate::asl::sketch::Sketch;
use crate::collections::HashSet;
use crate::context::Context;
use crate::errand::Errand;
use crate::errand::encode::{Order, read_encoded};
use crate::wire::Input;
use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;
use similar::{Matcher, SMALLEST_HINTED};

/// An upload takes pains over this much that is new. That makes a version with few changes as small
/// as can be, and adds a bounded time to one with many.
const THOROUGH_BYTES: u64 = 32 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Smallest,
    /// A delta would not hide a damaged copy.
    Full,
}

/// Small objects are kept apart from the chunks of large files, which are read in long runs.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Small,
    Large,
}

/// What has been encoded, and is in no block or commit yet.
#[derive(Default)]
pub(super) struct Encoded {
    /// One for each shelf.
    pub packs: [Pack; 2],
    /// The length of all that the packs have ever been given.
    pub bytes: u64,
    pub reliance: Reliance,
}

/// The bases of uncommitted deltas.
#[derive(Default)]
pub(super) struct Reliance {
    pub bases: HashSet<ObjectKey>,
    /// A position at which the index had all of those that are not in the same commit.
    pub since: Option<u64>,
}

impl Reliance {
    /// The base was seen at `position` or later.
    pub fn add(&mut self, base: Digest, position: u64) {
        self.bases.insert(ObjectKey::chunk(base));
        self.since = Some(self.since.map_or(position, |since| since.min(position)));
    }
}

pub(super) struct Coder {
    context: Rc<Context>,
    matcher: Matcher,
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

impl Coder {
    pub fn new(context: Rc<Context>) -> Self {
        let (matcher, order, objects, under_way, plain_bytes) = Default::default();
        Self { context, matcher, order, objects, under_way, plain_bytes }
    }

    pub fn is_empty(&self) -> bool {
        self.objects.is_empty() && self.under_way.is_empty()
    }

    /// Whether [`Self::pack_oldest`] is due before more is added.
    pub fn is_behind(&self) -> bool {
        self.objects.is_empty() && self.context.errands.is_too_many(self.under_way.len())
    }

    /// After a commit, its chunks are found as any others are.
    pub fn note_commit(&mut self) {
        self.matcher = Matcher::default();
    }

    /// `has_company` says that the object is one of many.
    pub async fn add(
        &mut self,
        (key, plain): (ObjectKey, &[u8]),
        shelf: Shelf,
        form: Form,
        has_company: bool,
        out: &mut Encoded,
    ) -> Result<()> {
        let may_share = key.as_delta().is_some() && (has_company || plain.len() >= SMALLEST_HINTED);
        let sketch = may_share.then(|| Sketch::of(plain)).flatten();
        if sketch.is_none() && plain.len() < SMALL_OBJECT && self.is_empty() {
            let pack = &mut out.packs[shelf as usize];
            let location = pack.add(key, plain, &mut self.context.codec.borrow_mut());
            out.bytes += u64::from(location.stored_len);
            return Ok(());
        }
        let is_thorough = has_company
            && sketch.is_some()
            && plain.len() >= SMALL_OBJECT
            && self.plain_bytes < THOROUGH_BYTES;
        let effort = if is_thorough { Effort::Thorough } else { Effort::Quick };
        let position = self.context.ledger.state().position();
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
                    self.matcher.candidates(&self.context, sketch, plain.len(), most).await?;
            }
            if candidates.is_empty() {
                let base = object.as_base.insert(Base::new(object.key.digest, plain.to_vec(), 0));
                self.matcher.remember(&self.context, sketch, base.clone());
            }
        }
        let errand_bytes = self.context.ledger.config.errand_bytes;
        if self.objects.is_empty() && !self.under_way.is_empty() {
            // More is likely to follow, and growing an order by doubling would copy it.
            self.order.reserve(errand_bytes + MAX_CHUNK.min(errand_bytes));
        }
        let similar = object.sketch.as_ref().map(|it| (&object.key.digest, it, &candidates[..]));
        object.place = self.order.add(plain, effort, similar);
        self.objects.push(object);
        self.plain_bytes += plain.len() as u64;
        if self.order.weight >= errand_bytes || self.objects.len() == MOST_OBJECTS_AT_ONCE {
            self.send_order();
        }
        Ok(())
    }

    /// Starts on all that has been added.
    pub fn send_order(&mut self) {
        let order = mem::take(&mut self.order);
        if !self.objects.is_empty() {
            let is_offered = self.context.is_worth_lending(order.weight);
            let errand = self.context.errands.add(order.into_bytes(), is_offered);
            self.under_way.push_back((errand, mem::take(&mut self.objects)));
        }
    }

    /// After a failure, objects that deltas may rest on are lost.
    pub async fn pack_oldest(&mut self, out: &mut Encoded) -> Result<()> {
        let Some((errand, objects)) = self.under_way.pop_front() else { return Ok(()) };
        let answer = self.context.errands.finish(&errand, &self.context.codec).await;
        let mut answer = Input::new(&answer);
        for object in objects {
            let plain = &errand.order()[object.place.clone()];
            let (encoding, stored) = read_encoded(&mut answer, plain.len())?;
            self.pack(object, plain, encoding, stored, out);
        }
        Ok(())
    }

    fn pack(
        &mut self,
        object: Object,
        plain: &[u8],
        encoding: Encoding,
        stored: &[u8],
        out: &mut Encoded,
    ) {
        let Object { key, shelf, sketch, as_base, position, .. } = object;
        let pack = &mut out.packs[shelf as usize];
        let stored_key = key.as_delta().filter(|_| encoding == Encoding::Delta).unwrap_or(key);
        let location = pack.add_encoded(stored_key, plain.len() as u32, encoding, stored);
        out.bytes += stored.len() as u64;
        if let Some(base) = location.base(stored) {
            out.reliance.add(base, position);
        } else if let Some(sketch) = sketch.filter(|_| encoding != Encoding::Raw) {
            pack.hint(sketch.hints(location.stored_len));
            match as_base {
                Some(base) => base.stored_len.set(location.stored_len),
                None => {
                    let base = Base::new(key.digest, plain.to_vec(), location.stored_len);
                    self.matcher.remember(&self.context, &sketch, base);
                }
            }
        }
    }
}
