//! Finding damage, and mending it.

operations! {
    Verify("verify") -> VerifyReport {
        id: Option<String>,
    }

    Repair("repair") -> RepairReport {}
}

reports! {
    pub struct Damage {
        pub name: Option<String>,
        #[serde(rename = "ref")]
        pub reference: Option<String>,
        /// The damaged file within a tree.
        pub path: Option<String>,
        pub message: String,
    }

    pub struct VerifyReport {
        pub artifacts: u64,
        pub size: u64,
        pub damaged: Vec<Damage>,
    }

    pub struct RepairReport {
        /// A sentence for each thing that was put right.
        pub repaired: Vec<String>,
        /// What could not be saved.
        pub damaged: Vec<Damage>,
    }
}
