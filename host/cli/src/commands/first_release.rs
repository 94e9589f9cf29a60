//! The commands on the component of the first release, which no flag can select.

use std::fs;
use std::path::Path;

use cellveil_host::Runtime;
use clap::Parser;

use super::{Cli, Command};
use crate::error::Result;
use crate::settings::Settings;

const WASM: &[u8] = include_bytes!("../../../../tests/conformance/first-release/cellveil.wasm");
const SHA256: &str = "7ccb549de1c745cb00cbbf6f60d92ec9f6e992ab94231922a0792f0204486053";
const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/cli/golden");
const KEY: &str = "hex:6d61726b65722d6b65792d6d61726b65722d6b65792d6d61726b65722d6b6579";

/// Runs `cellveil VERB INPUT -o OUTPUT` under a policy file whose default key is `key`.
fn run(runtime: &Runtime, (config, key): (&str, &str), verb: &str, input: &Path, output: &Path) -> Result<()> {
    let cli = Cli::parse_from([Path::new("cellveil"), Path::new(verb), input, Path::new("-qo"), output]);
    let key_file = output.with_file_name("key");
    fs::write(&key_file, key).unwrap();
    let config = format!("{config}\n[keys]\ndefault = 'file:{}'", key_file.display());
    let settings = Settings::parse(runtime, Path::new("cellveil.toml"), config.into_bytes(), &cli.reporter)?;
    match &cli.command {
        Command::Protect(command) => command.run(&settings, &cli.reporter),
        Command::Reveal(command) => command.run(&settings, &cli.reporter),
        Command::Reprotect(command) => command.run(&settings, &cli.reporter),
        _ => unreachable!("only these three are tried"),
    }
}

#[test]
fn version_1_works_and_version_2_is_refused_by_name() {
    let runtime = Runtime::builder().component(WASM, SHA256).build().unwrap();
    let (folder, golden) = (tempfile::tempdir().unwrap(), Path::new(GOLDEN));
    let (safe, back) = (folder.path().join("safe"), folder.path().join("back"));
    let config = fs::read_to_string(golden.join("first-release/cellveil.toml")).unwrap();
    for extension in ["csv", "jsonl"] {
        let file = |name: &str| golden.join("first-release").join(name).with_extension(extension);
        run(&runtime, (&config, KEY), "protect", &file("values"), &safe).unwrap();
        run(&runtime, (&config, KEY), "reprotect", &safe, &safe).unwrap();
        for tokens in [&safe, &file("tokens")] {
            run(&runtime, (&config, KEY), "reveal", tokens, &back).unwrap();
            assert_eq!(fs::read(&back).unwrap(), fs::read(file("values")).unwrap());
        }
    }
    let error = run(&runtime, (&format!("version = 2\n{config}"), KEY), "protect", &back, &safe).unwrap_err();
    assert!(error.message.contains("version 2"), "{error}");

    let (config, key) = (fs::read_to_string(golden.join("cellveil.toml")).unwrap(), format!("hex:{}", "11".repeat(32)));
    run(&runtime, (&config, &key), "reveal", &golden.join("record-1.parquet"), &back).unwrap();
    run(&runtime, (&config, &key), "protect", &back, &safe).unwrap();
    let error = run(&runtime, (&config, &key), "protect", &safe, &back).unwrap_err();
    assert!(error.message.contains("protected already"), "{error}");
}
