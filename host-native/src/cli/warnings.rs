//! What a command has done that its user may not have meant.

use std::env;
use std::path::Path;

use cairn::{PutResult, Store};

use crate::args::DEFAULT_STORE;
use crate::console::Console;

impl Console {
    pub fn warn_of_left_out(&self, stored: &PutResult) {
        for skipped in &stored.skipped {
            self.warn(&format!("skipped {}: it is a {}", skipped.path.display(), skipped.kind));
        }
        if let [first, others @ ..] = &stored.outward_links[..] {
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(", like {} more", others.len())
            };
            self.warn(&format!(
                "the link {} leads out of the directory{more}. Only links were stored: \
                 -L stores what they lead to",
                first.display()
            ));
        }
    }

    /// A shell completes a path from where the user is, and a pattern starts at the top of `tree`.
    pub fn warn_of_misplaced_patterns(&self, tree: &Path, patterns: &[String]) {
        let Ok(top) = tree.canonicalize() else { return };
        for pattern in patterns.iter().filter(|it| it.trim_end_matches('/').contains('/')) {
            let typed = Path::new(pattern);
            let is_top = |start: &&Path| start.canonicalize().is_ok_and(|it| it == top);
            let Some(start) = typed.ancestors().skip(1).filter(is_top).last() else { continue };
            let is_as_meant = top.join(start.strip_prefix("/").unwrap_or(start)).exists();
            if !is_as_meant && let Ok(rest) = typed.strip_prefix(start) {
                self.warn(&format!(
                    "--exclude {pattern:?} matched nothing: a pattern starts at the top of {}, \
                     so write {:?}",
                    tree.display(),
                    Path::new("/").join(rest)
                ));
            }
        }
    }

    /// Says which of `ids`, or of all entries, stand for more than the store holds.
    pub fn warn_of_imports(&self, store: &mut Store, ids: &[impl AsRef<str>], done: &str) {
        // Whatever bars the listing has been reported by the work itself.
        let mut outlines = store.tensor_outlines().unwrap_or_default();
        if !ids.is_empty() && !outlines.is_empty() {
            let chosen: Vec<_> = ids.iter().filter_map(|id| store.stat(id.as_ref()).ok()).collect();
            outlines.retain(|it| chosen.iter().any(|entry| entry.reference == it.reference));
        }
        for outline in outlines {
            self.warn(&format!(
                "the values of {} were not {done}, only its outline: they are in the lossy tensor \
                 store of the place where it was imported. `cairn tensor export` makes a file of it",
                outline.name.unwrap_or(outline.reference)
            ));
        }
    }

    pub fn warn_of_second_store(&self) {
        let here = env::current_dir().unwrap_or_default();
        let mut above = here.ancestors().skip(1).map(|folder| folder.join(DEFAULT_STORE));
        if let Some(other) = above.find(|store| store.join("roots").exists()) {
            let other = other.display();
            self.warn(&format!("made a new store here; for the one above, give --store {other}"));
        }
    }
}
