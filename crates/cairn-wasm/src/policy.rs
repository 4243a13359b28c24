//! What the host says in `tts_init`. It is read field by field, so that an error can name one.

use crate::failure::{Failure, Result};
use cairn_protocol::abi;
use cairn_protocol::abi::code::INVALID_POLICY;
use cairn_tensor::Width;
use serde_json::{Map, Value};
use std::num::NonZeroU16;

/// The byte-order mark that some editors put first.
const MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Clone, Copy, Default)]
pub struct Policy {
    pub cache_bytes: Option<usize>,
    pub trusts_index: bool,
    pub capabilities: Capabilities,
    pub tensors: cairn_tensor::Policy,
}

#[derive(Clone, Copy, Default)]
pub struct Capabilities {
    pub ranged_reads: bool,
    pub create_only: bool,
    pub pending: bool,
}

impl Policy {
    pub fn parse(json: &[u8]) -> Result<Self> {
        // A tree of values takes far more memory than its text.
        cairn_tensor::ensure_room(json.len().saturating_mul(256))?;
        let value: Value = serde_json::from_slice(json.strip_prefix(MARK).unwrap_or(json))
            .map_err(|cause| invalid(format!("it is not JSON in UTF-8: {cause}")))?;
        let mut policy = Self::default();
        for field in (Field { name: "the policy", value: &value }).members()? {
            policy.set(field)?;
        }
        let cairn_tensor::Policy { hot_min_score: hot, warm_min_score: warm, .. } = policy.tensors;
        if warm > hot && !value["warm_min_score"].is_null() {
            return Err(invalid(format!("warm_min_score {warm} is above hot_min_score {hot}")));
        }
        Ok(policy)
    }

    fn set(&mut self, field: Field) -> Result<()> {
        let tensors = &mut self.tensors;
        match field.name {
            "abi" => field.number("1", |abi| (abi == u64::from(abi::VERSION)).then_some(()))?,
            "cache_bytes" => self.cache_bytes = Some(field.count()? as usize),
            "trust_index" => self.trusts_index = field.flag()?,
            "capabilities" => field.members()?.try_for_each(|it| self.capabilities.set(it))?,
            "hot_min_score" => tensors.hot_min_score = field.count()?,
            "warm_min_score" => tensors.warm_min_score = field.count()?,
            "drift_pct_q8" => tensors.drift_pct_q8 = field.count()?,
            "warm_bits" => tensors.warm_width = field.number("5 or 7", warm_width)?,
            "group_len" => tensors.group_len = field.number("from 1 to 65535", group_len)?,
            "max_total_bytes" => {
                tensors.max_total_bytes = Some(field.number("a whole number, 0 or more", Some)?)
            }
            _ => return Err(field.unknown()),
        }
        Ok(())
    }
}

pub fn warm_width(bits: u64) -> Option<Width> {
    [Width::Five, Width::Seven].into_iter().find(|&width| width as u64 == bits)
}

pub fn group_len(len: u64) -> Option<NonZeroU16> {
    NonZeroU16::new(len.try_into().ok()?)
}

impl Capabilities {
    fn set(&mut self, field: Field) -> Result<()> {
        let flag = match field.name {
            "ranged_reads" => &mut self.ranged_reads,
            "create_only" => &mut self.create_only,
            "pending" => &mut self.pending,
            _ => return Err(field.unknown()),
        };
        *flag = field.flag()?;
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Field<'a> {
    name: &'a str,
    value: &'a Value,
}

impl<'a> Field<'a> {
    /// A `null` counts as left out.
    fn members(self) -> Result<impl Iterator<Item = Field<'a>>> {
        let members: &Map<_, _> =
            self.value.as_object().ok_or_else(|| self.must_be("an object"))?;
        let fields = members.iter().map(|(name, value)| Field { name, value });
        Ok(fields.filter(|field| !field.value.is_null()))
    }

    fn number<T>(self, expected: &str, convert: impl FnOnce(u64) -> Option<T>) -> Result<T> {
        if self.value.is_string() {
            return Err(self.must_be("a number, and not text"));
        }
        // Many languages write a billion as 1e9 or 1000000000.0.
        let whole_float = self.value.as_f64().filter(|&float| float as u64 as f64 == float);
        let whole = self.value.as_u64().or(whole_float.map(|float| float as u64));
        whole.and_then(convert).ok_or_else(|| self.must_be(expected))
    }

    fn flag(self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.must_be("true or false"))
    }

    fn count(self) -> Result<u32> {
        self.number("a whole number from 0 to 4294967295", |count| count.try_into().ok())
    }

    fn must_be(self, expected: &str) -> Failure {
        invalid(format!("{} must be {expected}", self.name))
    }

    fn unknown(self) -> Failure {
        invalid(format!("there is no field {}", self.name))
    }
}

pub fn invalid(cause: impl std::fmt::Display) -> Failure {
    Failure::new(INVALID_POLICY, format!("invalid policy: {cause}"))
}
