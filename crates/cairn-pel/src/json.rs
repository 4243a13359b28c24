//! JSON as people save it, read strictly. Written back, it has one form: sorted keys, no spaces.

use crate::error;
use alloc::borrow::Cow;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use cairn_core::Result;
use core::cell::Cell;
use core::fmt;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

/// Three bytes of text can take hundreds in memory, so the length alone is no bound.
const MAX_OBJECTS: u32 = 150_000;
const MAX_VALUES: u32 = 1_500_000;

pub fn parse(bytes: &[u8]) -> Result<Value> {
    let text = decode(bytes).map_err(|line| {
        error!(InvalidInput, "line {line} is neither UTF-8 nor UTF-16: save the file as UTF-8")
    })?;
    let text = text.trim_start_matches('\u{feff}').as_bytes();
    let (mut input, counts) = (serde_json::Deserializer::from_slice(text), Counts::default());
    let parsed = Strict(&counts).deserialize(&mut input);
    let parsed = parsed.and_then(|value| input.end().map(|()| value));
    parsed.map_err(|why| error!(InvalidInput, "bad JSON: {why}"))
}

pub fn canonical(value: &Value) -> Vec<u8> {
    serde_json::to_vec(value).expect("a value has only text keys")
}

/// JSON starts with an ASCII character, which shows UTF-16 even without a byte-order mark. The
/// error is the line at fault.
fn decode(bytes: &[u8]) -> core::result::Result<Cow<'_, str>, usize> {
    let line_after = |sound: &[u8]| sound.split(|&byte| byte == b'\n').count();
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => {
            let text = str::from_utf8(bytes).map(Cow::from);
            return text.map_err(|fault| line_after(&bytes[..fault.valid_up_to()]));
        }
    };
    let ((pairs, rest), mut text) = (bytes.as_chunks(), String::new());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| line_after(text.as_bytes()))?);
    }
    if rest.is_empty() { Ok(text.into()) } else { Err(line_after(text.as_bytes())) }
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

#[derive(Default)]
struct Counts {
    objects: Cell<u32>,
    values: Cell<u32>,
}

fn count<E: de::Error>(counter: &Cell<u32>, limit: u32, what: &str) -> core::result::Result<(), E> {
    match counter.replace(counter.get() + 1) < limit {
        true => Ok(()),
        false => Err(E::custom(format!("it has more than {limit} {what}"))),
    }
}

/// Unlike a plain `Value`, it refuses a repeated key, and more than a run could use.
#[derive(Clone, Copy)]
struct Strict<'a>(&'a Counts);

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> core::result::Result<Value, D::Error> {
        count(&self.0.values, MAX_VALUES, "values")?;
        input.deserialize_any(self)
    }
}

/// What a program has no use for becomes `null`, which every field refuses by name.
impl<'de> Visitor<'de> for Strict<'_> {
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
        while let Some(item) = list.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> core::result::Result<Value, A::Error> {
        count(&self.0.objects, MAX_OBJECTS, "objects")?;
        let mut fields = Map::new();
        while let Some(name) = object.next_key::<String>()? {
            if fields.contains_key(&name) {
                return Err(de::Error::custom(format!("{name:?} appears twice")));
            }
            fields.insert(name, object.next_value_seed(self)?);
        }
        Ok(Value::Object(fields))
    }
}
