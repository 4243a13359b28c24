//! JSON as people save it, read strictly. Written back, it has one form: sorted keys, no spaces.

use crate::error;
use alloc::borrow::Cow;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::Result;
use core::fmt;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

pub fn parse(bytes: &[u8]) -> Result<Value> {
    let text = decode(bytes).ok_or_else(|| error!(InvalidInput, "it is not UTF-8 or UTF-16"))?;
    let parsed = serde_json::from_slice(text.trim_start_matches('\u{feff}').as_bytes());
    parsed.map(|Strict(value)| value).map_err(|why| error!(InvalidInput, "bad JSON: {why}"))
}

pub fn canonical(value: &Value) -> Vec<u8> {
    serde_json::to_vec(value).expect("a value has only text keys")
}

/// JSON starts with an ASCII character, which shows UTF-16 even without a byte-order mark.
fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => return str::from_utf8(bytes).ok().map(Cow::from),
    };
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).map(|it| it.ok()).collect()
}

/// The fields of an object that have not been taken yet.
pub struct Fields(Map<String, Value>);

impl Fields {
    pub fn of(value: Value) -> Result<Self> {
        match value {
            Value::Object(fields) => Ok(Self(fields)),
            _ => Err(error!(InvalidInput, "it must be an object")),
        }
    }

    pub fn take(&mut self, name: &str) -> Option<Value> {
        self.0.remove(name)
    }

    pub fn number(&mut self, name: &str) -> Result<Option<u64>> {
        let number = |value: Value| value.as_u64().ok_or_else(|| wrong(name, "a whole number"));
        self.take(name).map(number).transpose()
    }

    pub fn text(&mut self, name: &str) -> Result<Option<String>> {
        self.take(name).map(|value| text(value).ok_or_else(|| wrong(name, "a string"))).transpose()
    }

    /// One that is left out is empty.
    pub fn list(&mut self, name: &str) -> Result<Vec<Value>> {
        match self.take(name) {
            None => Ok(Vec::new()),
            Some(Value::Array(items)) => Ok(items),
            Some(_) => Err(wrong(name, "a list")),
        }
    }

    pub fn texts(&mut self, name: &str) -> Result<Vec<String>> {
        let texts: Option<_> = self.list(name)?.into_iter().map(text).collect();
        texts.ok_or_else(|| wrong(name, "a list of strings"))
    }

    /// The canonical form of what is left.
    pub fn encode(&self) -> Vec<u8> {
        canonical(&Value::Object(self.0.clone()))
    }

    pub fn finish(&self) -> Result<()> {
        let unknown = self.0.keys().next();
        unknown.map_or(Ok(()), |name| Err(error!(InvalidInput, "unknown field {name:?}")))
    }
}

pub fn required<T>(name: &str, field: Option<T>) -> Result<T> {
    field.ok_or_else(|| error!(InvalidInput, "the field {name:?} is missing"))
}

pub fn wrong(name: &str, what: &str) -> cairn_core::Error {
    error!(InvalidInput, "{name:?} must be {what}")
}

fn text(value: Value) -> Option<String> {
    if let Value::String(text) = value { Some(text) } else { None }
}

/// Unlike a plain `Value`, it refuses a repeated key.
struct Strict(Value);

impl<'de> Deserialize<'de> for Strict {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> core::result::Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Value::Null)).map(Self)
    }
}

/// What a program has no use for becomes `null`, which every field refuses by name.
impl<'de> Visitor<'de> for Strict {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> core::result::Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, _: bool) -> core::result::Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_i64<E>(self, _: i64) -> core::result::Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_f64<E>(self, _: f64) -> core::result::Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_u64<E>(self, number: u64) -> core::result::Result<Value, E> {
        Ok(number.into())
    }

    fn visit_str<E>(self, text: &str) -> core::result::Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> core::result::Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Self(item)) = list.next_element()? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> core::result::Result<Value, A::Error> {
        let mut fields = Map::new();
        while let Some(name) = object.next_key::<String>()? {
            if fields.contains_key(&name) {
                return Err(de::Error::custom(format!("{name:?} appears twice")));
            }
            fields.insert(name, object.next_value::<Self>()?.0);
        }
        Ok(Value::Object(fields))
    }
}
