//! The user's signing key, and the public keys that they trust. Neither is kept in a store, where
//! whoever can write the store could change it.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

use cairn::envelope::{Key, create_key_file, read_key_file};
use cairn::{Error, ErrorKind, Result};

use crate::console::Console;
use crate::text_input;

const MAX_LIST: usize = 1 << 20;

fn settings_file(name: &str) -> Option<PathBuf> {
    let variable = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    let folder = variable("XDG_CONFIG_HOME").or_else(|| Some(variable("HOME")?.join(".config")));
    Some(folder?.join("cairn").join(name))
}

/// The key in `path`, or else the user's own, which is made at its first use.
pub fn secret(path: Option<&Path>, console: &Console) -> Result<Key> {
    if let Some(path) = path {
        return read_key_file(path);
    }
    let homeless = || Error::new(ErrorKind::InvalidInput, "HOME is not set: give --key-file");
    let path = settings_file("signing.key").ok_or_else(homeless)?;
    if let Some(folder) = path.parent().filter(|_| !path.exists()) {
        let made = fs::create_dir_all(folder);
        made.map_err(|cause| Error::io(format_args!("create {}", folder.display()), cause))?;
        match create_key_file(&path) {
            Ok(_) => console.remark(&format!("made the signing key {}", path.display())),
            // Another process was quicker.
            Err(_) if path.exists() => {}
            failed => return failed,
        }
    }
    read_key_file(&path)
}

pub fn own_secret() -> Result<Option<Key>> {
    settings_file("signing.key").filter(|it| it.exists()).map(read_key_file).transpose()
}

/// Those in the user's own list.
pub fn listed_keys() -> Result<Vec<String>> {
    settings_file("trusted").filter(|it| it.exists()).map_or(Ok(Vec::new()), |it| read_keys(&it))
}

/// `given` is a public key, or a file of them.
pub fn keys_in(given: &str) -> Result<Vec<String>> {
    let is_key = given.trim().bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_key && !Path::new(given).exists() {
        Ok(vec![given.into()])
    } else {
        read_keys(given.as_ref())
    }
}

/// One to a line. What follows a key, and a line that starts with `#`, is a comment.
fn read_keys(path: &Path) -> Result<Vec<String>> {
    let name = path.display().to_string();
    let text = text_input::whole(text_input::open(path)?, &name, MAX_LIST)?;
    let words = (1..).zip(text.lines()).filter_map(|(number, line)| {
        Some((number, line.split_whitespace().next().filter(|it| !it.starts_with('#'))?))
    });
    // The word is not shown, since it may be a secret in the wrong file.
    let key = |(number, word): (usize, &str)| match hex::decode_to_slice(word, &mut [0; 32]) {
        Ok(()) => Ok(word.to_owned()),
        Err(_) => Err(Error::invalid(format!(
            "line {number} of {name} does not start with a public key of 64 hex digits"
        ))),
    };
    words.map(key).collect()
}
