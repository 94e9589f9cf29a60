//! Walks one piece, and puts results in the place of the values and keys that rules name.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use super::cell::{self, Spelling};
use super::layout::{Layout, Piece};
use super::lexer::{Kind, Token, name, scalar};
use super::lookup::{self, Found};
use super::paths::{Judge, Memory, Node, Room};
use super::reader::{MAX_DEPTH, Reader, too_deep};
use super::verdict::{Segment, Verdict, dotted};
use super::versions::{self, Member};
use crate::cells::{Action, Tally};
use crate::error::{Error, Result};
use crate::formats::text::{Encoding, MAX_RECORD_BYTES, Splice, outgrown};
use crate::job::Job;
use crate::names;

/// What all pieces of a file share.
pub struct File<'a> {
    pub job: &'a Job<'a>,
    pub judge: Judge<'a>,
    pub layout: Layout,
    pub encoding: Encoding,
    pub versions: Option<Member>,
}

impl File<'_> {
    pub fn rewrite(&self, piece: &Piece, memory: &mut Memory, is_repeat: bool) -> Result<(Vec<u8>, Tally)> {
        let mut walk = Walk {
            file: self,
            reader: Reader::new(piece, self.layout),
            splice: Splice::new(&piece.bytes, self.job, is_repeat),
            room: &mut memory.room,
            path: Vec::new(),
            objects: Vec::new(),
            last_object_of: HashMap::new(),
            first_flush_of_row: None,
        };
        while let Some(first) = walk.reader.token()? {
            walk.value(&mut memory.root, first)?;
        }
        let Walk { mut splice, reader, .. } = walk;
        splice.tally.rows = reader.rows;
        if let Judge::Version1(names) = &self.judge {
            for rule in 0..self.job.rules.len() {
                let Some(first) = names.first_with_context_of(rule) else { continue };
                splice.tally.column(rule).context_found |= splice.tally.column(first).context_found;
            }
        }
        let (mut out, tally) =
            splice.finish(self.encoding, |edit, result, out| cell::write(self.job, edit, result, out))?;
        out.drain(..piece.opening);
        Ok((out, tally))
    }
}

/// An object that is open.
#[derive(Default)]
struct Object<'a> {
    start: usize,
    /// The length of its path.
    depth: usize,
    is_row: bool,
    /// For each context that has been sought from here: the index of the object to look in, and what that holds.
    scopes: HashMap<&'a str, usize>,
    found: HashMap<&'a str, Found>,
    /// For a row or the outermost object: the key version that it states, once that has been sought.
    version: Option<Cow<'a, str>>,
    /// Whether it has met its version member and kept it, and whether it has met it at all.
    keeps_version: bool,
    had_version: bool,
    /// The version that it must state for its tokens.
    needs_version: Option<u32>,
}

struct Walk<'a> {
    file: &'a File<'a>,
    reader: Reader<'a>,
    splice: Splice<'a, Spelling>,
    room: &'a mut Room,
    path: Vec<Segment<'a>>,
    objects: Vec<Object<'a>>,
    /// For each rule, the start of the object in which its key was last seen.
    last_object_of: HashMap<usize, usize>,
    /// A row, and how much had been written after the first flush within it.
    first_flush_of_row: Option<(u64, usize)>,
}

impl<'a> Walk<'a> {
    fn value(&mut self, node: &mut Node, first: Token) -> Result<()> {
        if self.path.is_empty() && first.kind == Kind::Null {
            return Ok(());
        }
        let kind = if first.kind == Kind::String && first.span().len() == 2 { Kind::Null } else { first.kind };
        let verdict = node.verdict(&self.file.judge, &self.path, kind).map_err(|e| self.reader.locate(e))?;
        if let Some(rule) = verdict.rule {
            self.refuse_repeat(rule)?;
            self.splice.tally.column(rule).found = true;
        }
        if let Some(rule) = verdict.context_of {
            self.splice.tally.column(rule).context_found = true;
        }
        match (first.kind, verdict.rule, verdict.below) {
            _ if !verdict.descends => self.reader.skip(first).map(drop),
            (Kind::Object, Some(rule), _) => self.refuse_object(first, rule),
            (Kind::Object | Kind::Array, ..) if self.reader.depth() > MAX_DEPTH + 1 => {
                Err(self.reader.locate(too_deep()))
            }
            (Kind::Object, ..) => self.object(node, first, verdict),
            (Kind::Array, ..) => self.array(node, verdict),
            (_, Some(rule), _) => self.add(first.span(), rule, scalar(&self.reader.text[first.span()]), false),
            (_, _, Some(rule)) => self.refuse_scalar(first, rule),
            _ => Ok(()),
        }
    }

    fn array(&mut self, node: &mut Node, verdict: Verdict) -> Result<()> {
        let (depth, mut is_empty) = (self.path.len(), true);
        // An array around the records adds nothing to their paths.
        let inner = if depth == 0 { node } else { node.element.get_or_insert_default() };
        self.path.extend((depth > 0).then_some(Segment::Element));
        while let Some(element) = self.reader.entry()? {
            self.value(inner, element)?;
            is_empty = false;
        }
        self.path.truncate(depth);
        if let Some(rule) = verdict.rule.filter(|_| is_empty) {
            self.splice.tally.column(rule).kept += 1;
        }
        Ok(())
    }

    fn object(&mut self, node: &mut Node, first: Token, verdict: Verdict) -> Result<()> {
        let (depth, is_row, text) = (self.path.len(), self.reader.starts_row(), self.reader.text);
        self.objects.push(Object { start: first.start, depth, is_row, ..Object::default() });
        if let Some(rule) = verdict.keys {
            self.splice.tally.column(rule).found = true;
        }
        let versions = self.file.versions.as_ref().filter(|_| is_row || self.objects.len() == 1);
        while let Some(key) = self.reader.entry()? {
            let version = versions.filter(|member| member.is_named(&name(&text[key.span()])));
            // A key in the opening was written with the piece before.
            if let Some(rule) = verdict.keys.filter(|_| key.start >= self.reader.piece.opening && version.is_none()) {
                self.add(key.span(), rule, scalar(&text[key.span()]), true)?;
            }
            let Some(value) = self.reader.token()? else { break };
            if let Some(member) = version {
                self.pass_version(member, key, value)?;
            } else if verdict.keys.is_some() {
                self.path.push(Segment::Value);
                self.value(node.value.get_or_insert_default(), value)?;
            } else {
                let name = name(&text[key.span()]);
                self.path.push(Segment::Name(name.clone()));
                if let Some(member) = node.members.get_mut(&*name) {
                    self.value(member, value)?;
                } else if self.room.admits(&name) {
                    self.value(node.members.entry(name.into()).or_default(), value)?;
                } else {
                    self.value(&mut Node::default(), value)?;
                }
            }
            self.path.truncate(depth);
        }
        let needed = self.objects.pop().filter(|object| !object.keeps_version).and_then(|object| object.needs_version);
        if let (Some(member), Some(version)) = (versions, needed) {
            let (span, text) = member.addition(text.as_bytes(), self.reader.last_start(), version);
            self.splice.patch(span, text);
        }
        Ok(())
    }

    fn pass_version(&mut self, member: &Member, key: Token, value: Token) -> Result<()> {
        let (text, object) = (self.reader.text, self.objects.last_mut().expect("a member has an object"));
        if value.opens() || std::mem::replace(&mut object.had_version, true) {
            return Err(self.reader.locate(member.not_a_number()));
        }
        let is_void = self.file.job.action == Action::Protect && scalar(&text[value.span()])?.is_empty();
        // The comma before the outermost object's member may have been written with the piece before.
        let is_whole = object.is_row || !(self.reader.piece.is_cut || self.reader.piece.opening > 0);
        object.keeps_version = !(is_whole && (is_void || self.file.job.removes_versions()));
        if !object.keeps_version {
            self.splice.patch(versions::removal(text.as_bytes(), key, value), b"");
        }
        Ok(())
    }

    /// The key version of the row around a cell of `rule`, if that needs it. The row may have to state a new one.
    fn version(&mut self, rule: usize) -> Result<Cow<'a, str>> {
        let (file, text, piece) = (self.file, self.reader.text, self.reader.piece);
        let rule = &file.job.rules[rule];
        let written = rule.stages.iter().find_map(|stage| stage.versions.written);
        let Some(member) = file.versions.as_ref().filter(|_| rule.reads_versions || written.is_some()) else {
            return Ok(Cow::Borrowed(""));
        };
        let (row, is_cut) = (self.objects.iter().position(|object| object.is_row), piece.is_cut || piece.opening > 0);
        if row.is_none() && is_cut {
            return Err(Error::input(
                "a value lies outside the records, and the document is too long to be held whole with its key version",
                "write the records as JSON Lines",
            ));
        }
        let holder = &mut self.objects[row.unwrap_or(0)];
        holder.needs_version = holder.needs_version.or(written);
        // A document that was once taken for a single row states one version for all its records.
        let outermost = Some(0).filter(|_| file.job.action != Action::Protect && !is_cut);
        for index in [row.unwrap_or(0)].into_iter().chain(outermost) {
            let object = &mut self.objects[index];
            if object.version.is_none() {
                object.version = Some(member.read(text, object.start)?);
            }
            if let Some(version) = object.version.clone().filter(|version| !version.is_empty()) {
                return Ok(version);
            }
        }
        Ok(Cow::Borrowed(""))
    }

    fn refuse_repeat(&mut self, rule: usize) -> Result<()> {
        // A version 2 rule may match many keys.
        if let (Judge::Version1(_), Some(Segment::Name(_)), Some(object)) =
            (&self.file.judge, self.path.last(), self.objects.last())
            && self.last_object_of.insert(rule, object.start) == Some(object.start)
        {
            let error = Error::input("the key appears twice in one object", "remove or rename one of them");
            return Err(self.reader.locate(error.in_column(&self.file.job.rules[rule].column)));
        }
        Ok(())
    }

    fn refuse_object(&mut self, first: Token, rule: usize) -> Result<()> {
        let column = &self.file.job.rules[rule].column;
        let error =
            Error::cell("the value is an object", format!("name each of its fields instead, as in {column}.field"));
        match self.reader.skip(first)? {
            Some(end) => self.add(first.start..end, rule, Err(error), false),
            None => Err(self.reader.locate(error.in_column(column))),
        }
    }

    fn refuse_scalar(&mut self, token: Token, rule: usize) -> Result<()> {
        let value = scalar(&self.reader.text[token.span()]).and_then(|text| {
            self.file.job.rules[rule].keeps(text.as_bytes()).then_some(text).ok_or_else(|| {
                Error::cell(
                    "the path leads into a value that is not an object, and that value may hold the data",
                    "give the records one shape, or protect that value as a whole",
                )
            })
        });
        self.add(token.span(), rule, value, false)
    }

    fn add(&mut self, span: Range<usize>, rule: usize, value: Result<Cow<str>>, is_key: bool) -> Result<()> {
        let (job, is_kept) = (self.file.job, |value: &Cow<str>| self.file.job.rules[rule].keeps(value.as_bytes()));
        let context = match &job.rules[rule].context {
            Some(path) if !value.as_ref().is_ok_and(is_kept) => {
                self.context(rule, path).map_err(|error| self.reader.locate(error.in_column(path)))?
            }
            _ => Cow::Borrowed(""),
        };
        let (mut new_context, mut version) = Default::default();
        if let Some(path) = job.rules[rule].new_context.as_ref().filter(|_| !value.as_ref().is_ok_and(is_kept)) {
            new_context = self.context(rule, path).map_err(|error| self.reader.locate(error.in_column(path)))?;
        }
        if self.file.versions.is_some() {
            version = self.version(rule).map_err(|error| self.reader.locate(error))?;
        }
        let beside = [&context, &new_context, &version].map(|cell: &Cow<str>| cell.as_bytes());
        let edit = cell::edit(job, self.reader.text, span, rule, value.as_deref().ok(), is_key);
        (self.splice.tally.rows, self.splice.between_rows) = (self.reader.rows, !self.reader.is_in_row());
        self.splice.add(edit, value.as_deref().map(str::as_bytes).map_err(Error::clone), &beside);
        if self.splice.is_full() {
            let written =
                self.splice.flush(self.file.encoding, |edit, result, out| cell::write(job, edit, result, out))?;
            self.first_flush_of_row.take_if(|(row, _)| *row != self.reader.rows);
            let (_, before) = *self.first_flush_of_row.get_or_insert((self.reader.rows, written));
            if job.action.makes_tokens() && written - before > MAX_RECORD_BYTES {
                return Err(self.reader.locate(outgrown()));
            }
        }
        Ok(())
    }

    /// Looks in the innermost object around the value that the context's path leads through.
    fn context(&mut self, rule: usize, path: &'a str) -> Result<Cow<'a, str>> {
        let scope = self.scope(path);
        let mut found = self.search(scope, path);
        let is_whole = found.is_whole && self.objects[scope].start >= self.reader.piece.opening;
        if !is_whole && (self.reader.piece.is_cut || self.reader.piece.opening > 0) {
            return Err(Error::input(
                "the context lies outside the records, and the document is too long to be held whole",
                "choose a context within each record, or write the records as JSON Lines, each with its context",
            ));
        }
        if let Some(row) = self.objects[..scope].iter().position(|object| object.is_row).filter(|_| found.values == 0) {
            // If that object has none, a row's only context serves all its values.
            found = Some(self.search(row, path)).filter(|found| found.values == 1).unwrap_or(found);
        }
        self.splice.tally.column(rule).context_found |= found.has_key;
        match found.first {
            None => Ok(Cow::Borrowed("")),
            Some(only) if found.values == 1 && !only.opens() => scalar(&self.reader.text[only.span()]),
            Some(_) => Err(Error::input(
                "the context is not a single value in this record",
                "choose a key that holds one string or number in each record",
            )),
        }
    }

    fn scope(&mut self, path: &'a str) -> usize {
        let innermost = self.objects.len() - 1;
        if let Some(&scope) = self.objects[innermost].scopes.get(path) {
            return scope;
        }
        let wanted = names::fold(path);
        let leads_there = |object: &Object| self.folded(object).is_none_or(|here| names::is_below(&wanted, &here));
        let scope = self.objects.iter().rposition(leads_there).unwrap_or(0);
        self.objects[innermost].scopes.insert(path, scope);
        scope
    }

    fn search(&mut self, index: usize, path: &'a str) -> Found {
        let object = &self.objects[index];
        if let Some(&found) = object.found.get(path) {
            return found;
        }
        let found = lookup::find(self.reader.text, object.start, self.folded(object).as_deref(), &names::fold(path));
        self.objects[index].found.insert(path, found);
        found
    }

    fn folded(&self, object: &Object) -> Option<String> {
        dotted(&self.path[..object.depth]).map(|path| names::fold(&path))
    }
}
