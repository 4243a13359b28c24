//! Writes the protocol as TypeScript into a folder. `./x record protocol` runs it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Display, Write};
use std::path::PathBuf;
use std::{env, fs, io};

use cairn_protocol::*;
use ts_rs::{Config, TS, TypeVisitor};

const HEADER: &str = "// Written from crates/cairn-protocol by `./x record protocol`.\n\n";

struct Generator {
    config: Config,
    /// Each named type's declaration.
    records: BTreeMap<String, String>,
    operations: String,
}

impl TypeVisitor for Generator {
    fn visit<T: TS + 'static + ?Sized>(&mut self) {
        T::visit_generics(self);
        // Only named types have a path.
        if T::output_path().is_none() || self.records.contains_key(&T::ident(&self.config)) {
            return;
        }
        let declaration = as_interface(&T::decl(&self.config));
        let text = format!("{}export {declaration}\n\n", T::docs().unwrap_or_default());
        self.records.insert(T::ident(&self.config), text);
        T::visit_dependencies(self);
    }
}

impl<O: Operation<Reply: TS> + TS> Visit<O> for Generator {
    fn visit(&mut self) {
        O::visit_dependencies(self);
        TypeVisitor::visit::<O::Reply>(self);
        let (fields, reply) = (O::inline(&self.config), O::Reply::name(&self.config));
        let (name, docs) = (O::NAME, O::docs().unwrap_or_default());
        let fields = fields.replace("| null | null", "| null");
        _ = writeln!(self.operations, "{docs}{name}: [{fields}, {reply}];");
    }
}

/// Users may extend an interface by declaring it again, which an alias does not allow.
fn as_interface(alias: &str) -> String {
    let parts = alias.strip_prefix("type ").and_then(|it| it.split_once(" = "));
    match parts {
        Some((name, body)) if body.starts_with('{') && !body.contains("} | {") => {
            format!("interface {name} {{\n{}", body[1..].trim_end_matches(';'))
        }
        _ => alias.to_owned(),
    }
}

fn constants(name: &str, all: &[(&str, impl Display)]) -> String {
    let members: String = all.iter().map(|(name, number)| format!("{name}: {number},\n")).collect();
    format!("export const {name} = {{\n{members}}} as const;\n\n")
}

fn main() -> io::Result<()> {
    let folder = PathBuf::from(env::args_os().nth(1).ok_or(io::ErrorKind::InvalidInput)?);
    let config = Config::new().with_large_int("number");
    let generator = &mut Generator { config, records: BTreeMap::new(), operations: String::new() };
    catalog::each(generator);
    writing::each(generator);
    trees::each(generator);
    reading::each(generator);
    labels::each(generator);
    search::each(generator);
    snapshots::each(generator);
    space::each(generator);
    repair::each(generator);
    envelopes::each(generator);
    programs::each(generator);
    transfers::each(generator);
    pull::each(generator);
    push::each(generator);
    bundles::each(generator);
    TypeVisitor::visit::<abi::Failure>(generator);
    TypeVisitor::visit::<abi::Progress>(generator);

    let Generator { records, operations, .. } = generator;
    let words: BTreeSet<_> = operations.split(|it: char| !it.is_alphanumeric()).collect();
    let used: Vec<_> = records.keys().map(String::as_str).filter(|it| words.contains(it)).collect();
    let operations = format!(
        "import type {{ {} }} from \"./records.js\";\n\n\
         /** For each operation, its fields and its reply. */\n\
         export interface Operations {{\n{operations}}}\n",
        used.join(", ")
    );
    let numbers = [
        format!("export const ABI_VERSION = {};\n\n", abi::VERSION),
        constants("Status", abi::code::ALL),
        constants("Verb", abi::verb::ALL),
        constants("Step", abi::step::ALL),
    ];
    fs::create_dir_all(&folder)?;
    for (name, text) in [
        ("numbers.ts", numbers.concat()),
        ("operations.ts", operations),
        ("records.ts", records.values().map(String::as_str).collect()),
    ] {
        fs::write(folder.join(name), HEADER.to_owned() + &text)?;
    }
    Ok(())
}
