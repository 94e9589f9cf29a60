//! The commands and flags of `docs/cli.md`, with the first line of each one's help.

use clap::{Arg, Command};

use crate::{hold_part_fresh, listed, table};

/// Each command that has no subcommand, with its full name.
fn leaves<'a>(command: &'a Command, prefix: &str) -> Vec<(String, &'a Command)> {
    let own = command.get_subcommands().filter(|inner| inner.get_name() != "help");
    own.flat_map(|inner| match format!("{prefix}{}", inner.get_name()) {
        name if inner.has_subcommands() => leaves(inner, &format!("{name} ")),
        name => vec![(name, inner)],
    })
    .collect()
}

fn value_name(argument: &Arg) -> String {
    let choices: Vec<_> = argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
    match argument.get_value_names() {
        _ if !choices.is_empty() && !argument.is_positional() => choices.join("|"),
        Some([name, ..]) => name.to_string(),
        _ => argument.get_id().as_str().to_uppercase(),
    }
}

/// Markdown would take `[columns]` for a link, and `--to` in prose for a dash.
fn as_markdown(help: &str) -> String {
    let word = |word: &str| {
        let bare = word.trim_end_matches([',', ';']);
        let is_code = bare.starts_with("--") || (bare.starts_with('[') && bare.ends_with(']'));
        if is_code { format!("`{bare}`{}", &word[bare.len()..]) } else { word.to_owned() }
    };
    help.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn flag_row(flag: &Arg) -> [String; 2] {
    let short = flag.get_short().map(|short| format!("-{short}"));
    let value = if flag.get_action().takes_values() { format!(" {}", value_name(flag)) } else { String::new() };
    let names = short.into_iter().chain([format!("--{}{value}", flag.get_long().unwrap())]);
    [listed(names), as_markdown(&flag.get_help().expect("every flag has help").to_string())]
}

#[test]
fn the_manual_has_every_command() {
    let grammar = cellveil::grammar();
    let rows = leaves(&grammar, "").into_iter().map(|(name, command)| {
        let shown = command.get_positionals().filter(|argument| !argument.is_hide_set());
        let usage: Vec<_> = [name].into_iter().chain(shown.map(value_name)).collect();
        [listed([usage.join(" ")]), as_markdown(&command.get_about().unwrap().to_string())]
    });
    hold_part_fresh("cli.md", "commands", &table(["Command", "What it does"], rows));
}

/// A flag that several commands share has one row, and those of the same commands stand together.
#[test]
fn the_manual_has_every_flag() {
    let grammar = cellveil::grammar();
    let mut flags = Vec::<([String; 2], Vec<String>)>::new();
    for (name, command) in [("all".to_owned(), &grammar)].into_iter().chain(leaves(&grammar, "")) {
        for row in command.get_arguments().filter(|argument| !argument.is_positional()).map(flag_row) {
            match flags.iter_mut().find(|(known, _)| *known == row) {
                Some((_, commands)) => commands.push(name.clone()),
                None => flags.push((row, vec![name.clone()])),
            }
        }
    }
    let mut groups = Vec::<(Vec<String>, String)>::new();
    for ([flag, help], commands) in flags {
        let item = format!("  - {flag}: {help}\n");
        match groups.iter_mut().find(|(known, _)| *known == commands) {
            Some((_, items)) => *items += &item,
            None => groups.push((commands, item)),
        }
    }
    let group = |(commands, items): &(Vec<String>, String)| format!("- **{}**\n{items}", commands.join(", "));
    hold_part_fresh("cli.md", "flags", &groups.iter().map(group).collect::<String>());
}
