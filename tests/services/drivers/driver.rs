//! The Rust host for the tests of `tests/services/hosts`. `__init__.py` describes the requests.

use std::collections::HashMap;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, io, thread};

use base64::prelude::{BASE64_STANDARD, Engine};
use cellveil_host::{Access, Cellveil, Column, Operation, Result, Runtime, ValueType};

fn main() {
    let runtime = Runtime::builder().cache_dir(Runtime::default_cache_dir().unwrap()).build().unwrap();
    let (warn, warnings) = mpsc::channel();
    let mut clients = HashMap::new();
    for line in io::stdin().lines() {
        let decode = |field| String::from_utf8(BASE64_STANDARD.decode(field).unwrap()).unwrap();
        let line = line.unwrap();
        let fields: Vec<_> = line.split(' ').map(decode).collect();
        if fields[1] == "new" {
            warnings.try_iter().for_each(drop);
            let (warn, mut builder) = (warn.clone(), Cellveil::builder().runtime(runtime.clone()));
            if let Ok(millis) = fields[3].parse() {
                builder = builder.key_refresh(Duration::from_millis(millis));
            }
            set_variables(&fields[4..]);
            let built = builder.config_file(&fields[2]).on_warning(move |w| warn.send(w.to_string()).unwrap()).build();
            answer(
                built.map(|client| clients.insert(fields[0].clone(), (client, fields[4..].to_vec()))).map(|_| vec![]),
            );
            continue;
        }
        let (client, variables) = &clients[&fields[0]];
        set_variables(variables);
        match fields[1].as_str() {
            "fetch" => answer(client.key_versions(&client.keys()[0]).map(|_| Vec::new())),
            "warnings" => answer(Ok(warnings.try_iter().chain(client.take_notes()).collect())),
            command => thread::scope(|scope| {
                let (operation, fields) =
                    (if command == "protect" { Operation::Protect } else { Operation::Reveal }, &fields);
                for _ in 0..fields[3].parse().unwrap() {
                    scope.spawn(move || answer(apply(client, operation, &fields[2], &fields[4..])));
                }
            }),
        }
    }
}

/// The Rust host reads the process's variables, so those become the client's for each request.
fn set_variables(pairs: &[String]) {
    // SAFETY: between requests no other thread of this process uses the environment.
    unsafe {
        env::vars_os().for_each(|(name, _)| env::remove_var(name));
        pairs.iter().filter_map(|pair| pair.split_once('=')).for_each(|(name, value)| env::set_var(name, value));
    }
}

fn apply(client: &Cellveil, operation: Operation, policy: &str, values: &[String]) -> Result<Vec<String>> {
    let (policy, text) = (client.open(policy, Access::Full)?, |bytes: &[u8]| String::from_utf8_lossy(bytes).into());
    if let [value] = values {
        return Ok(vec![text(&policy.apply(operation, ValueType::Text, value.as_bytes(), b"")?)]);
    }
    let batch = policy.apply_batch(operation, ValueType::Text, &Column::from_iter(values), None)?;
    match batch.failures.first() {
        Some(failure) => Err(failure.error.clone()),
        None => Ok(batch.values.iter().flatten().map(text).collect()),
    }
}

fn answer(outcome: Result<Vec<String>>) {
    let fields = match outcome {
        Ok(results) => [vec!["ok".into()], results].concat(),
        Err(error) => {
            let problem = error.problem().map_or("", |problem| problem.name());
            vec!["error".into(), error.kind().name().into(), problem.into(), error.to_string()]
        }
    };
    println!("{}", Vec::from_iter(fields.iter().map(|field| BASE64_STANDARD.encode(field))).join(" "));
}
