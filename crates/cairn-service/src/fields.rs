//! Reads a request's fields. Names are matched here, once, and each operation is handed only their
//! positions. With a parser for each, the module would be tens of kilobytes larger.

use serde::de::value::U64Deserializer;
use serde::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, forward_to_deserialize_any};
use std::borrow::Cow;

#[derive(Deserialize)]
#[serde(transparent)]
pub struct Name<'a>(#[serde(borrow)] pub Cow<'a, str>);

pub struct Fields<A> {
    map: A,
    known: &'static [&'static str],
    passed_over: &'static [&'static str],
}

impl<'de, A: MapAccess<'de>> Fields<A> {
    pub fn new(map: A, passed_over: &'static [&'static str]) -> Self {
        Self { map, known: &[], passed_over }
    }

    #[inline(never)]
    fn next_position(&mut self) -> Result<Option<u64>, A::Error> {
        while let Some(Name(name)) = self.map.next_key()? {
            match self.known.iter().position(|known| *known == name) {
                Some(position) => return Ok(Some(position as u64)),
                None if self.passed_over.contains(&&*name) => {
                    self.map.next_value::<IgnoredAny>()?
                }
                None => return Err(unknown("field", &name, self.known)),
            };
        }
        Ok(None)
    }
}

pub fn unknown<E: Error>(what: &str, name: &str, known: &[&str]) -> E {
    match known {
        [] => E::custom(format!("unknown {what} {name:?}: there are none")),
        _ => E::custom(format!("unknown {what} {name:?}: expected one of [{}]", known.join(", "))),
    }
}

impl<'de, A: MapAccess<'de>> Deserializer<'de> for &mut Fields<A> {
    type Error = A::Error;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, A::Error> {
        self.known = fields;
        visitor.visit_map(self)
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, A::Error> {
        Err(Error::custom("an operation must be a plain struct"))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Fields<A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        self.next_position()?.map(|it| seed.deserialize(U64Deserializer::new(it))).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.map.next_value_seed(seed)
    }
}
