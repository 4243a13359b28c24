//! How an operation is declared.

use serde::de::DeserializeOwned;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

/// The fields of a request.
pub trait Operation: Serialize + DeserializeOwned + 'static {
    const NAME: &'static str;
    type Reply: Serialize + DeserializeOwned;
}

/// Something to do for each operation of a group, through that group's `each`.
pub trait Visit<O: Operation> {
    fn visit(&mut self);
}

/// An operation as it travels: `{"stat":{"id":"model"}}`.
pub struct Request<'a, O>(pub &'a O);

impl<O: Operation> Serialize for Request<'_, O> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(O::NAME, self.0)?;
        map.end()
    }
}

/// The reply of a request that has nothing to say.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "typescript", derive(ts_rs::TS), ts(type = "object"))]
pub struct Done {}

/// Declares a group of operations, each as `Type("name") -> Reply { fields }`.
macro_rules! operations {
    ($(
        $(#[$attribute:meta])*
        $operation:ident($name:literal) -> $reply:ty {
            $($(#[$field_attribute:meta])* $field:ident: $type:ty,)*
        }
    )*) => {
        $(
            #[derive(Clone, Debug, Default, serde::Deserialize, serde::Serialize)]
            #[cfg_attr(feature = "typescript", derive(ts_rs::TS), ts(optional_fields = nullable))]
            $(#[$attribute])*
            pub struct $operation {
                $($(#[$field_attribute])* pub $field: $type,)*
            }

            impl $crate::Operation for $operation {
                const NAME: &'static str = $name;
                type Reply = $reply;
            }
        )*

        /// Shows `visitor` each operation of this group.
        pub fn each<V: $($crate::Visit<$operation> +)*>(visitor: &mut V) {
            $($crate::Visit::<$operation>::visit(visitor);)*
        }
    };
}

/// Gives each type what it needs to travel.
macro_rules! records {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, serde::Deserialize, serde::Serialize)]
        #[cfg_attr(feature = "typescript", derive(ts_rs::TS))]
        $item
    )*};
}

/// As `records!`, for replies that the Rust host hands to its users and that may gain fields.
macro_rules! reports {
    ($($item:item)*) => {
        records! { $(#[cfg_attr(not(feature = "service"), non_exhaustive)] $item)* }
    };
}
