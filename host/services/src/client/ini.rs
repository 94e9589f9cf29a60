//! The profiles that vendors' tools keep in INI files.

use super::Text;

#[derive(Default)]
pub struct Section(Vec<(String, Text)>);

impl Section {
    /// Sections inherit nothing.
    pub fn find(file: &str, name: &str) -> Option<Self> {
        let mut lines = file.split(['\r', '\n']);
        lines.find(|line| {
            line.trim()
                .strip_prefix('[')
                .and_then(|rest| rest.split_once(']'))
                .is_some_and(|(own, _)| own.trim() == name)
        })?;
        let (mut entries, mut parent) = (Vec::new(), None);
        for line in lines.take_while(|line| !line.trim().starts_with('[')) {
            let pair = line.split_once(['=', ':']).filter(|_| !line.trim().starts_with(['#', ';']));
            let Some((key, value)) = pair else { continue };
            let (indent, key) = (key.len() - key.trim_start().len(), key.trim().to_ascii_lowercase());
            // What is indented below a key with no value belongs to that key, as `key.inner`.
            parent = parent.filter(|(outer, _)| indent > *outer);
            match &parent {
                Some((_, outer)) => entries.push((format!("{outer}.{key}"), Text::new(value.into()))),
                None if value.trim().is_empty() => parent = Some((indent, key)),
                None => entries.push((key, Text::new(value.into()))),
            }
        }
        Some(Self(entries))
    }

    pub fn raw(&self, key: &str) -> Option<&str> {
        self.0.iter().rfind(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    /// A value without its quotes or a comment after it.
    pub fn get(&self, key: &str) -> Option<Text> {
        let value = self.raw(key)?;
        let end = [" #", " ;", "\t#", "\t;"].iter().filter_map(|mark| value.find(mark)).min();
        let bare = value[..end.unwrap_or(value.len())].trim().trim_matches(['"', '\'']);
        (!bare.is_empty()).then(|| Text::new(bare.into()))
    }
}
