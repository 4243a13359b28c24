//! Finds the handler of a request.

use crate::call::{Call, Handler};
use crate::fields::{Fields, Name, unknown};
use crate::{Error, Reply, Result};
use cairn_protocol::{self as protocol, Operation, Visit};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use serde::de::{self, DeserializeSeed, MapAccess, Visitor};
use std::fmt;
use std::future::ready;

/// Each kind of request gets a future of its own size; one `async` match would be as large as the
/// largest.
type Task = LocalBoxFuture<'static, Result<Reply>>;

/// Shows `$visitor` the operations of this build.
macro_rules! each_operation {
    ($visitor:expr) => {
        protocol::writing::each($visitor);
        protocol::reading::each($visitor);
        protocol::catalog::each($visitor);
        protocol::space::each($visitor);
        each_operation!($visitor, trees "trees", labels "labels", search "search");
        each_operation!($visitor, snapshots "snapshots", repair "repair", envelopes "envelopes");
        each_operation!($visitor, programs "programs", transfers "transfers", pull "pull");
        each_operation!($visitor, push "push", bundles "bundles");
    };
    ($visitor:expr, $($group:ident $feature:literal),+) => {$(
        #[cfg(feature = $feature)]
        protocol::$group::each($visitor);
    )+};
}

pub fn start(json: &[u8], call: Call) -> Task {
    let mut parser = serde_json::Deserializer::from_slice(json);
    let task = de::Deserializer::deserialize_map(&mut parser, Request(call));
    task.and_then(|task| parser.end().map(|()| task)).unwrap_or_else(|error| {
        Box::pin(ready(Err(Error::invalid(format!("invalid request: {error}")))))
    })
}

/// The object whose one key is the operation.
struct Request(Call);

impl<'de> Visitor<'de> for Request {
    type Value = Task;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with one key, the operation")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<Task, A::Error> {
        let not_one = || de::Error::custom("a request has one key, the operation");
        let Name(name) = map.next_key()?.ok_or_else(not_one)?;
        let task = map.next_value_seed(Body { name: &name, call: self.0 })?;
        map.next_key::<Name>()?.map_or(Ok(task), |_| Err(not_one()))
    }
}

/// The object that holds the fields.
struct Body<'a> {
    name: &'a str,
    call: Call,
}

impl<'de> DeserializeSeed<'de> for Body<'_> {
    type Value = Task;

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> std::result::Result<Task, D::Error> {
        json.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Body<'_> {
    type Value = Task;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "the fields of `{}`", self.name)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> std::result::Result<Task, A::Error> {
        let Self { name, call } = self;
        let fields = Fields::new(map, passed_over(name));
        let search = &mut Search { name, input: Some((fields, call)), found: None };
        each_operation!(search);
        search.found.take().unwrap_or_else(|| {
            let names = &mut Names(Vec::new());
            each_operation!(names);
            Err(unknown("operation", name, &names.0))
        })
    }
}

fn passed_over(operation: &str) -> &'static [&'static str] {
    match operation {
        "run" | "replay" | "check" | "certify" | "publish" | "receipts" | "trace" | "horizons"
        | "changes" => protocol::programs::SHARED_FIELDS,
        _ => &[],
    }
}

struct Search<'a, 'de, A: MapAccess<'de>> {
    name: &'a str,
    input: Option<(Fields<A>, Call)>,
    found: Option<std::result::Result<Task, A::Error>>,
}

impl<'de, A: MapAccess<'de>, O: Handler> Visit<O> for Search<'_, 'de, A> {
    fn visit(&mut self) {
        if self.name == O::NAME
            && let Some((mut fields, call)) = self.input.take()
        {
            let task = |it: O| it.handle(call).map(|it| it.map(Reply::cast)).boxed_local();
            self.found = Some(O::deserialize(&mut fields).map(task));
        }
    }
}

struct Names(Vec<&'static str>);

impl<O: Operation> Visit<O> for Names {
    fn visit(&mut self) {
        self.0.push(O::NAME);
    }
}
