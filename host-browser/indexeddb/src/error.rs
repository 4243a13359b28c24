//! Failures, under the codes of the JavaScript API.

use js_sys::{Object, Reflect};
use wasm_bindgen::prelude::*;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Code {
    NotFound,
    InvalidInput,
    NoSpace,
    Io,
}

#[derive(Clone)]
pub struct Error {
    pub code: Code,
    pub message: String,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

/// A property of something thrown, which need not be an object.
pub fn text_of(thrown: &JsValue, property: &str) -> String {
    let value = Reflect::get(thrown, &property.into()).ok();
    value.and_then(|value| value.as_string()).unwrap_or_default()
}

impl From<JsValue> for Error {
    fn from(thrown: JsValue) -> Self {
        match text_of(&thrown, "name").as_str() {
            "QuotaExceededError" => Self::new(Code::NoSpace, "this site's storage quota is full"),
            "" => Self::new(Code::Io, "IndexedDB gave up, and named no cause"),
            name => {
                Self::new(Code::Io, format!("IndexedDB: {name}: {}", text_of(&thrown, "message")))
            }
        }
    }
}

impl From<Error> for JsValue {
    fn from(error: Error) -> Self {
        let code = match error.code {
            Code::NotFound => "NOT_FOUND",
            Code::InvalidInput => "INVALID_INPUT",
            Code::NoSpace => "NO_SPACE",
            Code::Io => "IO",
        };
        object(&[("code", code), ("message", &error.message)]).into()
    }
}

pub fn object(fields: &[(&str, &str)]) -> Object {
    let object = Object::new();
    for &(key, value) in fields {
        Reflect::set(&object, &key.into(), &value.into()).expect("a new object takes any field");
    }
    object
}
