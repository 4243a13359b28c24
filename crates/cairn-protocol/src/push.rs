//! The sender's side of a sync. What it sends is the data of the replies.

use crate::{Done, Hex};

operations! {
    Offer("offer") -> Done {
        ids: Vec<String>,
        pages: Option<Hex>,
    }

    Supply("supply") -> Done {
        wants: Hex,
    }
}
