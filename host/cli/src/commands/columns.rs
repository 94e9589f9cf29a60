//! Merges `[columns]` with the flags that name columns.

use std::collections::{HashMap, HashSet};

use cellveil_host::{ColumnRule, Request};
use clap::{Args, ValueEnum};

use crate::cells::{Action, Choice, Chosen, bare_rule};
use crate::error::{Error, Result};
use crate::formats::{Quotes, ReadOptions};
use crate::names::fold;
use crate::settings::Settings;

#[derive(Args, Default)]
#[command(next_help_heading = "Choosing columns")]
pub struct ColumnOptions {
    /// Give a column a policy or a vault key's URL, beside those under [columns]; nested fields go by dotted path
    ///
    /// An inline policy, as in 'id={method="siv"}', ignores the policy file and uses CELLVEIL_KEY. A URL stands for an
    /// envelope policy, which reports call url-1, url-2 and so on.
    #[arg(long = "column", value_name = "NAME=POLICY", value_parser = parse_pair)]
    pub columns: Vec<(String, String)>,

    /// Tie a column's tokens to each row's value in another column
    #[arg(long = "context", value_name = "NAME=COLUMN", value_parser = parse_pair)]
    pub contexts: Vec<(String, String)>,

    /// Use the rules for these columns and no others
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub only: Vec<String>,

    /// Add the rules of this entry of [tables]
    #[arg(long, value_name = "NAME")]
    pub table: Option<String>,

    /// Let a column stay as it is, like those under `readable` in the policy file
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub readable: Vec<String>,

    /// Leave cells with this text as they are, like the null_values of the policy file
    #[arg(long = "null-value", value_name = "TEXT", allow_hyphen_values = true)]
    null_values: Vec<String>,
}

/// A column's name may hold `=`, and so may an inline policy or a URL.
pub fn parse_pair(text: &str) -> Result<(String, String), &'static str> {
    match text
        .find("={")
        .or_else(|| text.find("=https://"))
        .or_else(|| text.rfind('='))
        .map(|index| (&text[..index], &text[index + 1..]))
    {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("write a column's name, then =, then what it is given"),
    }
}

impl ColumnOptions {
    pub fn policies(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(_, policy)| policy.as_str())
    }

    /// `targets` are the columns and policies of `--to`.
    pub fn choice(
        &self,
        settings: &Settings,
        action: Action,
        targets: &[(String, String)],
        read: &ReadOptions,
    ) -> Result<Choice> {
        let (mut targets, mut typed) = (targets.to_vec(), HashSet::new());
        if let Some((column, _)) = self.columns.iter().find(|(column, _)| !typed.insert(column)) {
            return Err(Error::usage("--column names it twice", "give it one policy").in_column(column));
        }
        let chosen = match settings.cellveil.file_version() {
            1 => self.listed(settings, &mut targets)?,
            _ => self.planned(settings, action)?,
        };
        // Of two for one column, the later counts.
        let targets: HashMap<String, String> = targets.into_iter().collect();
        let named = self.columns.iter().map(|(name, _)| name).chain(&self.only).map(|name| fold(name)).collect();
        let options = [("date_format", &read.date_format), ("decimal_mark", &read.decimal_mark)];
        let options = options.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value.clone()?))).collect();
        let (targets, is_partial) = (targets.into_iter().collect(), !self.only.is_empty());
        Ok(Choice { chosen, targets, named, is_partial, options, reading: reading(read) })
    }

    /// Also renames each target to its rule.
    fn listed(&self, settings: &Settings, targets: &mut [(String, String)]) -> Result<Chosen> {
        if self.table.is_some() {
            let remedy = "run `cellveil upgrade`, and put the table's rules under [tables]";
            return Err(Error::usage("--table needs version 2 of the policy file", remedy));
        }
        let mut rules = settings.cellveil.columns().to_vec();
        self.apply(&mut rules, settings)?;
        if rules.is_empty() {
            let message = match settings.has_file {
                true => format!("{} has nothing under [columns], and no --column was given", settings.path.display()),
                false => "there is no cellveil.toml here, and no --column was given".to_owned(),
            };
            return Err(Error::config(message, "run `cellveil init FILE` first, or pass --column NAME=POLICY"));
        }
        rules.iter_mut().for_each(|rule| rule.null_values.extend(self.null_values.iter().cloned()));
        refuse_protected_contexts(&rules)?;
        let index = Names::of(&rules);
        let only =
            self.only.iter().map(|column| index.require(&rules, column, "--only")).collect::<Result<HashSet<_>>>()?;
        let is_chosen = |index: &usize| only.is_empty() || only.contains(index);
        let rules: Vec<_> =
            rules.into_iter().enumerate().filter(|(index, _)| is_chosen(index)).map(|(_, rule)| rule).collect();
        let index = Names::of(&rules);
        for (column, _) in targets {
            *column = rules[index.require(&rules, column, "--to")?].column.clone();
        }
        Ok(Chosen::Listed { rules, readable: self.readable.iter().map(|name| fold(name)).collect() })
    }

    fn planned(&self, settings: &Settings, action: Action) -> Result<Chosen> {
        let own = self.table.as_ref().map(|table| settings.cellveil.table_rules(table)).transpose();
        let own = own.map_err(|error| Error::usage(error.message(), error.remedy()))?;
        let (mut asked, mut positions) = (Vec::<ColumnRule>::new(), HashMap::new());
        // What these leave unsaid, the component takes from the rules that they displace.
        for (column, policy) in &self.columns {
            positions.insert(fold(column), asked.len());
            asked.push(bare_rule(column, policy));
        }
        for (column, context) in &self.contexts {
            let index = *positions.entry(fold(column)).or_insert_with(|| {
                asked.push(bare_rule(column, ""));
                asked.len() - 1
            });
            asked[index].context = Some(context.clone());
        }
        let rules = [&asked, &own.unwrap_or_default(), settings.cellveil.columns()].concat();
        let request = Request {
            table: self.table.clone().unwrap_or_default(),
            rules: asked,
            readable: self.readable.clone(),
            null_values: self.null_values.clone(),
            only: self.only.clone(),
            ..Request::new(action.last_operation())
        };
        Ok(Chosen::Planned { request, rules })
    }

    /// Applies `--column` and `--context` to the rules of a version 1 file.
    fn apply(&self, rules: &mut Vec<ColumnRule>, settings: &Settings) -> Result<()> {
        let from_file = Names::of(rules);
        for (column, policy) in &self.columns {
            match from_file.position(column) {
                Some(index) => rules[index].policy = policy.clone(),
                None => rules.push(ColumnRule {
                    null_values: settings.cellveil.null_values().to_vec(),
                    ..bare_rule(column, policy)
                }),
            }
        }
        let all = Names::of(rules);
        for (column, context) in &self.contexts {
            let index = all.require(rules, column, "--context")?;
            rules[index].context = Some(context.clone());
        }
        Ok(())
    }
}

fn reading(read: &ReadOptions) -> String {
    let encoding =
        read.encoding.map(|encoding| encoding.name().to_lowercase()).filter(|name| !name.starts_with("utf-"));
    let quotes = read.quotes.to_possible_value().filter(|_| read.quotes != Quotes::default());
    let flags = [
        encoding.map(|name| format!("--encoding {name}")),
        quotes.map(|style| format!("--quotes {}", style.get_name())),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

/// The first rule of each name, as it is written and folded.
struct Names {
    exact: HashMap<String, usize>,
    folded: HashMap<String, usize>,
}

impl Names {
    fn of(rules: &[ColumnRule]) -> Self {
        let by =
            |key: fn(&str) -> String| rules.iter().enumerate().rev().map(|(i, rule)| (key(&rule.column), i)).collect();
        Self { exact: by(str::to_owned), folded: by(fold) }
    }

    fn position(&self, column: &str) -> Option<usize> {
        self.exact.get(column).or_else(|| self.folded.get(&fold(column))).copied()
    }

    fn require(&self, rules: &[ColumnRule], column: &str, flag: &str) -> Result<usize> {
        self.position(column).ok_or_else(|| {
            let known: Vec<String> = rules.iter().map(|rule| format!("{:?}", rule.column)).collect();
            let remedy = format!("name one of {}, or add --column NAME=POLICY", known.join(", "));
            Error::usage(format!("{flag} names a column that has no policy"), remedy).in_column(column)
        })
    }
}

/// Protecting would see the context's value and revealing its token, so nothing would come back.
pub fn refuse_protected_contexts(rules: &[ColumnRule]) -> Result<()> {
    let names = Names::of(rules);
    for rule in rules {
        if let Some(context) = rule.context.as_ref().filter(|context| names.position(context).is_some()) {
            let message = format!("its context {context:?} is protected too, so its tokens could not be revealed");
            return Err(Error::config(message, "choose a context that stays as it is").in_column(&rule.column));
        }
    }
    Ok(())
}
