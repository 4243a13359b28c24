//! Where this user's caches are.

use std::env;
use std::path::PathBuf;

use etcetera::base_strategy::{BaseStrategy, Xdg};

pub fn user_cache() -> Option<PathBuf> {
    // The library passes over a relative path, and over any if the user has no home.
    let chosen = env::var_os("XDG_CACHE_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    Some(chosen.or_else(|| Some(Xdg::new().ok()?.cache_dir()))?.join("cairn"))
}
