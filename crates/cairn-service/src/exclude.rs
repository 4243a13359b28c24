//! The globs that keep files out of a tree. They are matched here so that every host agrees.

use crate::{Error, Result};

#[cfg_attr(not(feature = "trees"), expect(dead_code))]
pub struct Exclusions(Vec<Glob>);

#[cfg_attr(not(feature = "trees"), expect(dead_code))]
struct Glob {
    pattern: String,
    /// Matched against the path from the top, and not against the name at any depth.
    is_anchored: bool,
}

impl Exclusions {
    pub fn new(patterns: Vec<String>) -> Result<Self> {
        patterns.iter().map(|pattern| Glob::new(pattern)).collect::<Result<_>>().map(Self)
    }

    #[cfg(feature = "trees")]
    pub fn exclude(&self, name: &[u8], path: impl Fn() -> Vec<u8>) -> bool {
        self.0.iter().any(|glob| match glob.is_anchored {
            true => fast_glob::glob_match(&glob.pattern, path()),
            false => fast_glob::glob_match(&glob.pattern, name),
        })
    }
}

impl Glob {
    fn new(given: &str) -> Result<Self> {
        let invalid = |cause: &str| Error::invalid(format!("cannot exclude {given:?}: {cause}"));
        // One that matched nothing for a stray mark or line end would let private files in.
        let trimmed = given.trim_start_matches('\u{feff}').trim_ascii().trim_end_matches('/');
        if trimmed.contains(['\r', '\n', '\0']) {
            return Err(invalid(
                "it holds a line end or a zero byte: give each pattern by itself, in UTF-8",
            ));
        }
        if has_windows_separator(trimmed) {
            return Err(invalid("write / between folders, and [*] or [?] for those characters"));
        }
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

/// A backslash that escapes nothing, or a wildcard, as in `build\tmp` and `build\*.o`.
fn has_windows_separator(pattern: &str) -> bool {
    let mut bytes = pattern.bytes();
    while bytes.any(|byte| byte == b'\\') {
        if !bytes.next().is_some_and(|escaped| b"\\![]{},".contains(&escaped)) {
            return true;
        }
    }
    false
}
