//! `sql functions --dialect clickhouse`: statements that load `cellveil-clickhouse.wasm` and wrap it in SQL functions.
//!
//! No statement holds a key. Keys come from a dictionary, in a form that never becomes a constant,
//! since ClickHouse shows constants in `EXPLAIN` and in errors.

#[path = "../../../../component/src/clickhouse/slot.rs"]
mod slot;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use cellveil_adapter::Alias;
use cellveil_adapter::functions::{Action, Engine, Function};
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;
use crate::storage::{Output, Place, Privacy};

const KEY_FILE: &str = "cellveil-keys.tsv";
const DICTIONARY: &str = "cellveil.keys";

/// A SQL function of ClickHouse has one arity, so each further argument gives another name.
const FORMS: [(&str, &[&str]); 3] =
    [("", &[]), ("_with_context", &["context"]), ("_with_version", &["context", "key_version"])];

pub fn statements(module: &Path, write_keys: bool, settings: &Settings, reporter: &Reporter) -> Result<Vec<String>> {
    let module = std::path::absolute(module).map_err(|cause| Error::io("find it", module.display(), &cause))?;
    let key_file = module.with_file_name(KEY_FILE);
    let (name, load) = load(&module, settings)?;
    let mut statements = vec![load];
    for (export, result) in [("apply", "String"), ("try_apply", "Nullable(String)")] {
        statements.push(format!(
            "CREATE OR REPLACE FUNCTION cellveil_{export} LANGUAGE WASM FROM '{name}' :: '{export}'\n\
             ARGUMENTS (call String, keyset String, is_null UInt8, value String, context String) RETURNS {result}\n\
             ABI BUFFERED_V1 SETTINGS serialization_format = 'Buffers', webassembly_udf_enable_fuel = false"
        ));
    }
    statements.push("CREATE DATABASE IF NOT EXISTS cellveil".into());
    statements.push(format!(
        "CREATE OR REPLACE DICTIONARY {DICTIONARY} (name String, keyset String) PRIMARY KEY name\n\
         SOURCE(FILE(PATH {} FORMAT 'TabSeparated')) LAYOUT(COMPLEX_KEY_HASHED()) LIFETIME(5)",
        path_literal(&key_file)?
    ));

    let mut key_of = BTreeMap::new();
    for policy in settings.cellveil.policy_names() {
        let info = settings.cellveil.describe(policy)?;
        key_of.extend((info.method != "envelope").then_some((policy.as_str(), info)));
    }
    let list = |names: Vec<&str>| names.into_iter().map(literal).collect::<Vec<_>>().join(", ");
    // A column's settings may follow the policy's name.
    statements.push(format!(
        "CREATE OR REPLACE FUNCTION cellveil_keyset AS (policy) -> dictGet('{DICTIONARY}', 'keyset', materialize(\n  \
         transform(trimRight(substringIndex(ifNull(policy, ''), '{{', 1)), [{}], [{}], '')))",
        list(key_of.keys().copied().collect()),
        list(key_of.values().map(|info| info.key.name.as_str()).collect()),
    ));
    for function in Function::of(Engine::ClickHouse) {
        for (suffix, more) in FORMS.iter().filter(|(_, more)| more.iter().all(|name| function.takes(name))) {
            statements.extend(["", "_binary"].map(|bytes| wrapper(function, suffix, more, bytes)));
        }
    }
    for Alias { name, function, policy } in Alias::all(&settings.cellveil)? {
        match function.engines.contains(&Engine::ClickHouse) {
            true => statements.push(format!(
                "CREATE OR REPLACE FUNCTION `{name}` AS (value) -> {}(value, {})",
                function.name(),
                literal(&policy)
            )),
            false => {
                reporter.warn(format_args!("warning: ClickHouse has no {}, so {name} is left out", function.name()))
            }
        }
    }

    if write_keys {
        let mut keys = BTreeMap::new();
        for info in key_of.values() {
            *keys.entry(info.key.name.as_str()).or_default() |= !info.built_in;
        }
        write_key_file(key_file, &keys, settings, reporter)?;
    } else if !key_file.exists() {
        reporter
            .say(format_args!("note: ClickHouse will read keys from {}; --write-keys writes it", key_file.display()));
    }
    Ok(statements)
}

/// The module's name, and the statement that loads it with the policy file inside.
fn load(module: &Path, settings: &Settings) -> Result<(String, String)> {
    let file = settings.bytes();
    if file.len() > slot::FILE_BYTES {
        let message = format!("ClickHouse takes a policy file of at most {} KiB", slot::FILE_BYTES >> 10);
        return Err(Error::config(message, "give it one with only its own tables").in_file(settings.path.display()));
    }
    let filling = [&(file.len() as u32).to_le_bytes(), file].concat();
    // A module that is in use cannot be replaced, so each release and each policy file gets a name of its own.
    let mut digest = blake3::Hasher::new();
    digest
        .update(env!("CARGO_PKG_VERSION").as_bytes())
        .update(&filling)
        .update(&std::fs::read(module).unwrap_or_default());
    let name = format!("cellveil_{}", &digest.finalize().to_hex()[..16]);
    let (mark, filling, module) = (literal(slot::MARK), STANDARD.encode(filling), path_literal(module)?);
    let statement = format!(
        "INSERT INTO system.webassembly_modules (name, code)\n\
         SELECT '{name}', overlay(code, base64Decode('{filling}'), position(code, {mark}) + length({mark}))\n\
         FROM (SELECT file({module}) AS code)\n\
         WHERE NOT throwIf(position(code, {mark}) = 0, 'this file is not cellveil-clickhouse.wasm')\n  \
         AND '{name}' NOT IN (SELECT name FROM system.webassembly_modules)"
    );
    Ok((name, statement))
}

/// `component/src/clickhouse` reads these arguments.
fn wrapper(function: &Function, suffix: &str, more: &[&str], bytes: &str) -> String {
    let (name, takes_key) = (function.name(), function.takes("key"));
    let parameters = [&["value", "policy"][..], if takes_key { &["key"] } else { &[] }, more].concat().join(", ");
    let export = if matches!(function.action, Action::Try(_)) { "try_apply" } else { "apply" };
    let (keyset, is_constant) =
        if takes_key { ("ifNull(key, '')", "toString(isConstant(key))") } else { ("cellveil_keyset(policy)", "'0'") };
    let value_type = if bytes.is_empty() { "toTypeName(value)" } else { "'binary'" };
    let (context_type, context, by_row) = match more.len() {
        0 => ("'String'", "''", ""),
        1 => ("toTypeName(context)", "ifNull(toString(context), '')", ""),
        _ => (
            "toTypeName(context)",
            "concat(ifNull(toString(key_version), ''), ':', ifNull(toString(context), ''))",
            r#", ' { version_column = "" }'"#,
        ),
    };
    // `toString` would cut the zero bytes from the end of a FixedString.
    let value = if bytes.is_empty() { "toString(value)" } else { "concat(value, '')" };
    format!(
        "CREATE OR REPLACE FUNCTION {name}{suffix}{bytes} AS ({parameters}) -> cellveil_{export}(\n  \
         concat('{name}\\n', {is_constant}, '\\n', {value_type}, '\\n', {context_type}, '\\n', ifNull(policy, ''){by_row}),\n  \
         {keyset}, isNull(value), {value}, {context})"
    )
}

/// `keys` says of each key whether the file's own policies need it.
fn write_key_file(path: PathBuf, keys: &BTreeMap<&str, bool>, settings: &Settings, reporter: &Reporter) -> Result<()> {
    let place = Place::Local(path);
    let mut output = Output::create(&place, Privacy::OwnerOnly)?;
    for (&name, &is_needed) in keys {
        let keyset = match settings.cellveil.unwrapped_key(name) {
            Err(_) if !is_needed => continue,
            found => found?,
        };
        let keyset = keyset.expose();
        // Room for every escape, so that growing leaves no copy behind.
        let mut line = Zeroizing::new(Vec::with_capacity(name.len() + 2 * keyset.len() + 2));
        line.extend(name.bytes().chain([b'\t']));
        for &byte in keyset {
            line.extend(b"\\\t\n\r".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
        }
        line.push(b'\n');
        output.write_all(&line).map_err(|cause| Error::io("write it", &place, &cause))?;
    }
    output.commit()?;
    reporter.say(format_args!("Wrote the keys to {place}, for its owner alone. Make ClickHouse's user that owner."));
    Ok(())
}

fn path_literal(path: &Path) -> Result<String> {
    path.to_str().map(literal).ok_or_else(|| Error::usage("--module is not UTF-8 text", "move the module"))
}

/// `;` is escaped for the sake of tools that split scripts.
fn literal(text: &str) -> String {
    let escape = |c: char| match c {
        '\\' | '\'' | ';' | '\0'..' ' => format!("\\x{:02X}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("'{}'", text.chars().map(escape).collect::<String>())
}
