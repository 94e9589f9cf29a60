//! What is to be done at each path: the component says under a version 2 file. Its answers are remembered.

use std::collections::HashMap;

use cellveil_host::Step;

use super::lexer::Kind;
use super::verdict::{Segment, Verdict};
use super::version1::Names;
use crate::error::{Error, Result};
use crate::job::Job;

/// Each path below a key costs time for the key's length.
const MAX_PATH_BYTES: usize = 64 << 10;

pub enum Judge<'a> {
    Version1(Box<Names<'a>>),
    Plan(&'a Job<'a>),
}

impl Judge<'_> {
    fn verdict(&self, path: &[Segment], kind: Kind) -> Result<Verdict> {
        let job = match self {
            Self::Version1(names) => return Ok(names.verdict(path, kind)),
            Self::Plan(job) => job,
        };
        let mut verdict = Verdict { descends: true, ..Verdict::default() };
        match kind {
            Kind::Array => {}
            Kind::Object if path.is_empty() => {}
            Kind::Object => verdict.keys = job.meet(&[steps(path)?, vec![Step::Key]].concat(), false)?,
            // It holds nothing, and may stand for a missing object. So it needs no rule.
            Kind::Null => verdict.rule = job.meet(&steps(path)?, false).unwrap_or(None),
            _ => {
                let path = steps(path)?;
                let rule = job.meet(&path, kind == Kind::String);
                verdict.rule = rule.or_else(|error| job.excuse(&path, error).map(|()| None))?;
            }
        }
        Ok(verdict)
    }
}

fn steps(path: &[Segment]) -> Result<Vec<Step>> {
    if name_bytes(path) > MAX_PATH_BYTES {
        let message = "the keys that lead to a value are longer than 64 KiB";
        return Err(Error::input(message, "if they are data, protect them with a rule that ends in .key"));
    }
    let step = |segment: &Segment| match segment {
        Segment::Name(name) => Step::Name(name.to_string()),
        Segment::Element => Step::Element,
        Segment::Value => Step::Value,
    };
    Ok(path.iter().map(step).collect())
}

fn name_bytes(path: &[Segment]) -> usize {
    path.iter().map(|segment| if let Segment::Name(name) = segment { name.len() } else { 0 }).sum()
}

/// The answers for one path, and the paths below it.
#[derive(Default)]
pub struct Node {
    /// By `Kind`.
    verdicts: Vec<(Kind, Verdict)>,
    pub members: HashMap<Box<str>, Node>,
    pub element: Option<Box<Node>>,
    pub value: Option<Box<Node>>,
}

impl Node {
    pub fn verdict(&mut self, judge: &Judge, path: &[Segment], kind: Kind) -> Result<Verdict> {
        if let Some((_, verdict)) = self.verdicts.iter().find(|(known, _)| *known == kind) {
            return Ok(*verdict);
        }
        let verdict = judge.verdict(path, kind)?;
        self.verdicts.reserve_exact(1);
        self.verdicts.push((kind, verdict));
        Ok(verdict)
    }
}

/// One thread's answers. Where every record has keys of its own, it fills up and is dropped.
#[derive(Default)]
pub struct Memory {
    pub root: Node,
    pub room: Room,
}

#[derive(Default)]
pub struct Room {
    used: usize,
}

impl Room {
    const BYTES: usize = 16 << 20;
    const BYTES_OF_NODE: usize = 500;

    /// Whether a member of this name may be remembered.
    pub fn admits(&mut self, name: &str) -> bool {
        self.used = self.used.saturating_add(Self::BYTES_OF_NODE + name.len());
        !self.is_spent()
    }

    pub fn is_spent(&self) -> bool {
        self.used > Self::BYTES
    }
}
