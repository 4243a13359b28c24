//! Writing a bundle, and looking into one.

use crate::Hex;
use crate::transfers::Turn;

operations! {
    /// The data is the modules, end to end. That of the replies is the file.
    BundleCreate("bundle_create") -> Turn<Created> {
        ids: Vec<String>,
        #[cfg_attr(feature = "typescript", ts(as = "Boot"))]
        boot: String,
        /// Of the modules.
        sizes: Vec<u64>,
        compress: Option<bool>,
    }

    BundleInspect("bundle_inspect") -> Turn<BundleReport> {
        bundle: u64,
    }

    /// The data of its last reply is the checked modules, in the order of loading.
    BundleBoot("bundle_boot") -> Turn<Stages> {
        bundle: u64,
        pins: Vec<Hex>,
    }
}

reports! {
    pub struct Created {
        pub artifacts: u64,
        /// Of the file.
        pub size: u64,
    }

    pub struct BundleReport {
        pub size: u64,
        pub artifacts: u64,
        pub vectors: u64,
        pub dimensions: u16,
        pub boot: Boot,
        pub modules: Vec<Module>,
        pub segments: Vec<Segment>,
    }
}

records! {
    /// The modules that a bundle carries.
    #[derive(Copy, Default, Eq)]
    #[serde(rename_all = "kebab-case")]
    pub enum Boot {
        #[default]
        None,
        /// The microkernel.
        Kernel,
        /// An interpreter, and the microkernel for it to run.
        TwoStage,
        /// The two as one module.
        Combined,
    }

    #[cfg_attr(feature = "typescript", ts(rename = "BundleModule"))]
    pub struct Module {
        pub role: String,
        /// Of the plain bytecode.
        pub size: u64,
        pub compressed: bool,
        /// SHAKE-256 of the bytecode, as hex.
        pub hash: String,
        /// Whether the module's header states that hash.
        pub intact: bool,
        pub witnessed: bool,
    }

    #[cfg_attr(feature = "typescript", ts(rename = "BundleSegment"))]
    pub struct Segment {
        pub id: u64,
        #[serde(rename = "type")]
        pub kind: u8,
        pub name: String,
        pub offset: u64,
        /// Of the payload.
        pub size: u64,
    }

    pub struct Stages {
        pub boot: Boot,
        pub sizes: Vec<usize>,
    }
}

impl Boot {
    pub const ALL: [Self; 4] = [Self::None, Self::Kernel, Self::TwoStage, Self::Combined];

    pub fn name(self) -> &'static str {
        ["none", "kernel", "two-stage", "combined"][self as usize]
    }
}
