//! Finds names in Rust, Java, Python and WIT source, each with the comment above it.

use std::fs;
use std::path::Path;

use crate::in_repository;

/// A line of code, or a declaration that goes on after its `=`.
pub struct Line {
    pub code: String,
    /// Its first paragraph, as Markdown.
    comment: String,
}

impl Line {
    pub fn strings(&self) -> Vec<&str> {
        self.code.split('"').skip(1).step_by(2).collect()
    }

    pub fn has_comment(&self) -> bool {
        !self.comment.is_empty()
    }

    pub fn meaning(&self) -> String {
        assert!(self.has_comment(), "this needs a comment above it, for the manual: {}", self.code);
        self.comment.clone()
    }
}

/// Those of a file, or of all source files beneath a folder.
pub fn lines(path: &str) -> Vec<Line> {
    lines_at(&in_repository(path))
}

/// Those after the line that has `opening`, up to the first that closes a list or a block.
pub fn block(file: &str, opening: &str) -> Vec<Line> {
    let from_opening = lines(file).into_iter().skip_while(|line| !line.code.contains(opening));
    from_opening.skip(1).take_while(|line| !line.code.starts_with([']', '}'])).collect()
}

fn lines_at(path: &Path) -> Vec<Line> {
    if path.is_dir() {
        let mut paths: Vec<_> = fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        return paths.iter().flat_map(|path| lines_at(path)).collect();
    }
    if !["rs", "java", "py", "wit"].iter().any(|known| path.extension() == Some(known.as_ref())) {
        return Vec::new();
    }
    let (mut lines, mut comment) = (Vec::new(), Vec::new());
    let text = fs::read_to_string(path).unwrap().replace("=\n", "=");
    for line in text.lines().map(str::trim) {
        if line.starts_with(['/', '*']) {
            comment.push(line.trim_matches(['/', '*']).trim());
            continue;
        }
        let first = comment.drain(..).skip_while(|line| line.is_empty()).take_while(|line| !line.is_empty());
        let comment = markdown(&first.collect::<Vec<_>>().join(" "));
        lines.extend((!line.is_empty()).then(|| Line { code: line.into(), comment }));
    }
    lines
}

fn markdown(javadoc: &str) -> String {
    let mut parts = javadoc.split("{@code ");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| format!("{text}`{}", part.replacen('}', "`", 1)))
}
