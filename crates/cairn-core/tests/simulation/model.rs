//! The judge: each name is a register, and a read may see any write that it could be ordered
//! straight after.

use std::collections::BTreeMap;
use std::rc::Rc;

/// A file is one entry with an empty path.
pub type Content = Rc<BTreeMap<Vec<u8>, Vec<u8>>>;

#[derive(Default)]
pub struct Model {
    clock: u64,
    writes: BTreeMap<String, Vec<Write>>,
}

struct Write {
    /// `None` is a delete.
    content: Option<Content>,
    began: u64,
    outcome: Outcome,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    /// Also for good, if its process died or was told that it may have happened.
    Unknown,
    Acknowledged(u64),
    Refused,
}

impl Model {
    pub fn now(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    pub fn begin_write(&mut self, name: &str, content: Option<Content>) -> usize {
        let write = Write { content, began: self.now(), outcome: Outcome::Unknown };
        let writes = self.writes.entry(name.into()).or_default();
        writes.push(write);
        writes.len() - 1
    }

    pub fn acknowledge(&mut self, name: &str, write: usize) {
        let outcome = Outcome::Acknowledged(self.now());
        self.writes.get_mut(name).unwrap()[write].outcome = outcome;
    }

    pub fn refuse(&mut self, name: &str, write: usize) {
        self.writes.get_mut(name).unwrap()[write].outcome = Outcome::Refused;
    }

    /// What a read that began at `began` and ends now may find. From time 0, that is everything
    /// that was ever written.
    pub fn allowed(&self, name: &str, began: u64) -> Vec<Option<Content>> {
        let writes = self.writes.get(name).map_or(&[][..], Vec::as_slice);
        let is_done =
            |write: &&Write| matches!(write.outcome, Outcome::Acknowledged(at) if at < began);
        let newest_done = writes.iter().filter(is_done).map(|write| write.began).max();
        let may_be_seen = |write: &&Write| match write.outcome {
            Outcome::Unknown => true,
            Outcome::Acknowledged(at) => newest_done.is_none_or(|newer| at > newer),
            Outcome::Refused => false,
        };
        let written = writes.iter().filter(may_be_seen).map(|write| write.content.clone());
        written.chain(newest_done.is_none().then_some(None)).collect()
    }

    pub fn check_read(&self, name: &str, began: u64, found: &Option<Content>) {
        if !self.allowed(name, began).contains(found) {
            let was_written = self.allowed(name, 0).contains(found);
            panic!(
                "{name} {}",
                if was_written { "has lost an acknowledged write" } else { "has wrong bytes" }
            );
        }
    }
}
