//! A path in JSON, and what is to be done there.

use std::borrow::Cow;

/// A step that borrows its name from the text.
pub enum Segment<'a> {
    Name(Cow<'a, str>),
    Element,
    /// A member of an object whose keys are protected, and so must not be shown.
    Value,
}

/// As a version 1 rule writes it. Gives `None` for the record itself.
pub fn dotted(path: &[Segment]) -> Option<String> {
    let names = path.iter().filter_map(|segment| match segment {
        Segment::Name(name) => Some(&**name),
        Segment::Element => None,
        Segment::Value => Some("value"),
    });
    (!path.is_empty()).then(|| names.collect::<Vec<_>>().join("."))
}

/// Each number is a rule's index.
#[derive(Clone, Copy, Default)]
pub struct Verdict {
    /// The value is a cell of this rule.
    pub rule: Option<usize>,
    /// The object's keys are.
    pub keys: Option<usize>,
    /// This rule needs an object here.
    pub below: Option<usize>,
    /// The first rule of which this is the context.
    pub context_of: Option<usize>,
    /// Whether an object or an array must be looked into.
    pub descends: bool,
}
