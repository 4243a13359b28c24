//! Keeps the most recently read blocks open, since a block is read in many small ranges.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::driver::Key;

/// Small enough to leave room for everything else under a limit of 32 open files.
const CAPACITY: usize = 8;

/// The most recent first.
#[derive(Default)]
pub struct OpenFiles(Mutex<VecDeque<(Key, Arc<File>)>>);

impl OpenFiles {
    pub fn get_or_open(
        &self,
        key: &Key,
        open: impl FnOnce() -> io::Result<File>,
    ) -> io::Result<Arc<File>> {
        let mut files = self.files();
        let position = files.iter().position(|(held, _)| held == key);
        let (key, file) = match position.and_then(|position| files.remove(position)) {
            Some(found) => found,
            None => (key.clone(), Arc::new(open()?)),
        };
        files.push_front((key, Arc::clone(&file)));
        files.truncate(CAPACITY);
        Ok(file)
    }

    pub fn forget(&self, key: &Key) {
        self.files().retain(|(held, _)| held != key);
    }

    pub fn forget_all(&self) {
        self.files().clear();
    }

    fn files(&self) -> MutexGuard<'_, VecDeque<(Key, Arc<File>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
