//! The globs that keep files out of a tree. They are matched here so that every host agrees.

use crate::code::{Failure, INVALID_INPUT, Result};

pub struct Exclusions(Vec<Glob>);

struct Glob {
    pattern: String,
    /// Matched against the path from the top, and not against the name at any depth.
    is_anchored: bool,
}

impl Exclusions {
    pub fn new(patterns: Vec<String>) -> Result<Self> {
        patterns.iter().map(|pattern| Glob::new(pattern)).collect::<Result<_>>().map(Self)
    }

    pub fn exclude(&self, name: &[u8], path: impl Fn() -> Vec<u8>) -> bool {
        self.0.iter().any(|glob| match glob.is_anchored {
            true => fast_glob::glob_match(&glob.pattern, path()),
            false => fast_glob::glob_match(&glob.pattern, name),
        })
    }
}

impl Glob {
    fn new(given: &str) -> Result<Self> {
        let invalid =
            |cause: &str| Failure::new(INVALID_INPUT, format!("cannot exclude {given:?}: {cause}"));
        let trimmed = given.trim_end_matches('/');
        let pattern = trimmed.trim_start_matches("./").trim_start_matches('/');
        if pattern.is_empty() {
            return Err(invalid("the pattern is empty"));
        }
        if pattern.starts_with('!') {
            return Err(invalid(
                "a pattern cannot be negated; write \\! for a name that starts with !",
            ));
        }
        fast_glob::validate(pattern).map_err(|error| invalid(&error.to_string()))?;
        Ok(Self { pattern: pattern.into(), is_anchored: trimmed.contains('/') })
    }
}
