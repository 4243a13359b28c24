//! Which of a file's modules a host should run, and whether it may.

use crate::{Module, Role};
use alloc::vec::Vec;
use alloc::{format, vec};
use cairn_core::{Error, ErrorKind, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BootstrapChain<'a> {
    SelfContained { combined: &'a Module },
    TwoStage { interpreter: &'a Module, microkernel: &'a Module },
    HostRequired { microkernel: &'a Module },
    None,
}

/// Of several modules with one role, that with the lowest priority number counts.
pub fn resolve_bootstrap_chain(modules: &[Module]) -> BootstrapChain<'_> {
    let first = |role| {
        let with_role = modules.iter().filter(|module| module.header.role == role);
        with_role.min_by_key(|module| module.header.bootstrap_priority)
    };
    match (first(Role::Combined), first(Role::Interpreter), first(Role::Microkernel)) {
        (Some(combined), ..) => BootstrapChain::SelfContained { combined },
        (_, Some(interpreter), Some(microkernel)) => {
            BootstrapChain::TwoStage { interpreter, microkernel }
        }
        (_, None, Some(microkernel)) => BootstrapChain::HostRequired { microkernel },
        (_, _, None) => BootstrapChain::None,
    }
}

impl<'a> BootstrapChain<'a> {
    pub fn name(&self) -> &'static str {
        match self {
            Self::SelfContained { .. } => "combined",
            Self::TwoStage { .. } => "two-stage",
            Self::HostRequired { .. } => "kernel",
            Self::None => "none",
        }
    }

    /// The modules in the order of loading, once each has the hash that its header states, that is
    /// `witnessed`, and that is one of `pins` if there are any.
    pub fn verified(&self, witnessed: &[[u8; 32]], pins: &[[u8; 32]]) -> Result<Vec<&'a Module>> {
        let stages = match *self {
            Self::SelfContained { combined: only } | Self::HostRequired { microkernel: only } => {
                vec![only]
            }
            Self::TwoStage { interpreter, microkernel } => vec![interpreter, microkernel],
            Self::None => {
                return Err(Error::new(
                    ErrorKind::InvalidInput,
                    "the bundle has no module to boot",
                ));
            }
        };
        for module in &stages {
            let fault = match module.hash() {
                hash if hash != module.header.bytecode_hash => {
                    "does not match the hash in its header"
                }
                hash if !witnessed.contains(&hash) => "is not in the witness chain",
                hash if !pins.is_empty() && !pins.contains(&hash) => "does not have a pinned hash",
                _ => continue,
            };
            let role = module.header.role.name();
            return Err(Error::new(ErrorKind::Corrupt, format!("the {role} module {fault}")));
        }
        Ok(stages)
    }
}
