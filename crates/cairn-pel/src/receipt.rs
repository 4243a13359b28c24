//! A receipt: the claim that a program gave these outputs for these inputs.

use crate::json::{self, Fields, required, wrong};
use crate::{SEMANTICS, error};
use alloc::string::ToString;
use alloc::vec::Vec;
use cairn_core::{Artifact, Digest, Kind, Pin, Result, Role, Store};
use serde_json::{Map, Value};

/// The version of the encoding.
const FORM: u64 = 1;
const MAX_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub program: Artifact,
    pub inputs: Vec<Artifact>,
    pub outputs: Vec<Artifact>,
    /// The state of the store in which the inputs were found.
    pub snapshot: Digest,
    pub position: u64,
    pub semantics: u64,
    pub configuration: Digest,
}

impl Receipt {
    pub fn encode(&self) -> Vec<u8> {
        let several = |artifacts: &[Artifact]| artifacts.iter().map(describe).collect();
        json::canonical(&object(&mut [
            ("receipt", FORM.into()),
            ("program", describe(&self.program)),
            ("inputs", several(&self.inputs)),
            ("outputs", several(&self.outputs)),
            ("snapshot", hex::encode(self.snapshot).into()),
            ("position", self.position.into()),
            ("semantics", self.semantics.into()),
            ("configuration", hex::encode(self.configuration).into()),
        ]))
    }

    /// `None` if the artifact does not even pass itself off as a receipt.
    pub(crate) async fn read(store: &Store, file: &Artifact) -> Result<Option<Self>> {
        if file.kind != Kind::File || file.len > MAX_BYTES {
            return Ok(None);
        }
        let bytes = store.read(file, 0, None)?.read_to_end().await?;
        let has = |word: &[u8]| bytes.windows(word.len()).any(|window| window == word);
        match Self::decode(&bytes) {
            Ok(receipt) => Ok(Some(receipt)),
            Err(why) if has(b"\"receipt\"") && has(b"\"outputs\"") || has(b"\"configuration\"") => {
                Err(error!(Corrupt, "the receipt {} is malformed: {why}", file.reference))
            }
            Err(_) => Ok(None),
        }
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = &mut Fields::of(json::parse(bytes)?)?;
        if fields.number("receipt")? != Some(FORM) {
            return Err(wrong("receipt", "1"));
        }
        let mut several =
            |name| fields.list(name)?.into_iter().map(artifact).collect::<Result<_>>();
        let receipt = Self {
            inputs: several("inputs")?,
            outputs: several("outputs")?,
            program: artifact(required("program", fields.take("program"))?)?,
            snapshot: digits(fields, "snapshot")?,
            position: number(fields, "position")?,
            semantics: number(fields, "semantics")?,
            configuration: digits(fields, "configuration")?,
        };
        fields.finish().map(|()| receipt)
    }

    pub(crate) fn check_semantics(&self) -> Result<()> {
        match self.semantics {
            SEMANTICS => Ok(()),
            other => Err(error!(UnsupportedFormat, "semantics {other} need another Cairn")),
        }
    }

    /// All that a replay needs, and what it should give.
    pub(crate) fn pins(&self) -> Vec<Pin> {
        let mut pins = alloc::vec![Pin { role: Role::Program, artifact: self.program }];
        for (role, artifacts) in [(Role::Input, &self.inputs), (Role::Output, &self.outputs)] {
            pins.extend(artifacts.iter().map(|&artifact| Pin { role, artifact }));
        }
        pins
    }
}

fn object(fields: &mut [(&str, Value)]) -> Value {
    let mut object = Map::new();
    for (name, value) in fields {
        object.insert(name.to_string(), value.take());
    }
    Value::Object(object)
}

fn describe(artifact: &Artifact) -> Value {
    let mut fields = [
        ("ref", artifact.reference.to_string().into()),
        ("size", artifact.size.into()),
        ("listing", artifact.len.into()),
    ];
    object(&mut fields[..if artifact.kind == Kind::Tree { 3 } else { 2 }])
}

fn artifact(value: Value) -> Result<Artifact> {
    let fields = &mut Fields::of(value)?;
    let reference = required("ref", fields.text("ref")?)?.parse()?;
    let file = Artifact::file(reference, number(fields, "size")?);
    let tree = fields.number("listing")?.map(|len| Artifact { kind: Kind::Tree, len, ..file });
    fields.finish().map(|()| tree.unwrap_or(file))
}

fn number(fields: &mut Fields, name: &str) -> Result<u64> {
    required(name, fields.number(name)?)
}

fn digits(fields: &mut Fields, name: &str) -> Result<Digest> {
    let text = required(name, fields.text(name)?)?;
    hex::FromHex::from_hex(text).map_err(|_| wrong(name, "64 hex digits"))
}
