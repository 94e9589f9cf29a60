//! The subcommands. Each module has the arguments of its command and a `run`.

mod audited;
mod check;
mod columns;
mod edits;
#[cfg(test)]
mod first_release;
mod init;
mod key;
mod parquet;
mod pin;
mod precious;
mod rejects;
mod rewrite;
mod rotation;
mod search;
mod sql;
mod sql_clickhouse;
mod sql_columns;
mod sql_functions;
mod sql_masks;
mod sql_text;
mod sql_workers;
mod summary;
pub mod table;
mod upgrade;
mod verify;

use cellveil_host::Operation;
use cellveil_host::audit::Act;
use clap::{CommandFactory, Parser, Subcommand};

use self::audited::audited;
use crate::error::Result;
use crate::report::{self, Reporter};
use crate::settings::ConfigOption;

/// Protects and reveals sensitive columns in CSV, TSV, JSON and Parquet files
#[derive(Parser)]
#[command(
    name = "cellveil",
    bin_name = "cellveil",
    version,
    after_help = "\
Examples:
  cellveil init customers.csv                   suggest policies and make a key
  cellveil protect customers.csv -o safe.csv    replace sensitive cells with tokens
  cellveil reveal safe.csv                      get the original back

Exit codes: 0 done, 1 bad data, 2 bad usage, 3 bad policy, 4 missing or wrong key, 5 failed read or write"
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten, next_help_heading = "Common options")]
    config: ConfigOption,
    #[command(flatten, next_help_heading = "Common options")]
    pub reporter: Reporter,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Protect(rewrite::Protect),
    Reveal(rewrite::Reveal),
    Reprotect(rewrite::Reprotect),
    Extract(rewrite::Extract),
    Verify(verify::Verify),
    SearchTokens(search::SearchTokens),
    #[command(subcommand)]
    Key(key::Key),
    Check(check::Check),
    Upgrade(upgrade::Upgrade),
    #[command(subcommand)]
    Parquet(parquet::Parquet),
    #[command(subcommand)]
    Sql(sql::Sql),
    /// Print a shell completion script
    #[command(
        after_help = "Example:\n  cellveil completions bash > ~/.local/share/bash-completion/completions/cellveil"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Cli {
    pub fn run(&self) -> Result<()> {
        let (config, reporter) = (&self.config, &self.reporter);
        match &self.command {
            Command::Init(command) => command.run(config, reporter),
            Command::Protect(command) => audited(Act::from(Operation::Protect), &config.load(reporter)?, |settings| {
                command.run(settings, reporter)
            }),
            Command::Reveal(command) => {
                audited(command.action().act(), &config.load(reporter)?, |settings| command.run(settings, reporter))
            }
            Command::Reprotect(command) => {
                audited(Act::REPROTECT, &config.load(reporter)?, |settings| command.run(settings, reporter))
            }
            Command::Extract(command) => {
                audited(Act::REPROTECT, &config.load(reporter)?, |settings| command.run(settings, reporter))
            }
            Command::SearchTokens(command) => {
                audited(Act::SEARCH, &config.load(reporter)?, |settings| command.run(settings, reporter))
            }
            Command::Verify(command) => command.run(&config.load(reporter)?, reporter),
            Command::Key(command) => command.run(&config.load(reporter)?, reporter),
            Command::Check(command) => command.run(&config.load(reporter)?, reporter),
            Command::Upgrade(command) => command.run(&config.load(reporter)?, reporter),
            Command::Parquet(command) => {
                audited(command.act(), &config.load(reporter)?, |settings| command.run(settings, reporter))
            }
            Command::Sql(command) => command.run(&config.load(reporter)?, reporter),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "cellveil", &mut script);
                report::print(String::from_utf8_lossy(&script))
            }
        }
    }
}
