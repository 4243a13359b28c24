//! The steps of a tree's upload.

use crate::{Done, Hex};

operations! {
    Admit("admit") -> Admitted {
        upload: u32,
        names: Vec<Hex>,
    }

    /// The data is the end of the file.
    File("file") -> Done {
        upload: u32,
        name: Hex,
        executable: Option<bool>,
        stamp: Option<Hex>,
    }

    Link("link") -> Done {
        upload: u32,
        name: Hex,
        target: Hex,
    }

    Enter("enter") -> Done {
        upload: u32,
        name: Hex,
    }

    Leave("leave") -> Done {
        upload: u32,
    }

    /// The data is the notes of the last put, if there are any.
    Notes("notes") -> Noted {
        upload: u32,
        now: u64,
    }

    /// The data has a stamp, a name and a zero byte for each file. That of the reply has a byte for
    /// each, 1 if it was added.
    Reuse("reuse") -> Done {
        upload: u32,
    }
}

records! {
    pub struct Admitted {
        pub admit: Vec<bool>,
    }

    pub struct Noted {
        pub reusable: bool,
    }
}
