//! The profiles that vendors' tools keep in INI files.

use super::Text;

#[derive(Default)]
pub struct Section(Vec<(String, Text)>);

impl Section {
    /// Sections inherit nothing.
    pub fn find(file: &str, name: &str) -> Option<Self> {
        let mut lines = file.split(['\r', '\n']).map(str::trim);
        lines.find(|line| {
            line.strip_prefix('[').and_then(|rest| rest.split_once(']')).is_some_and(|(own, _)| own.trim() == name)
        })?;
        let entries = lines.take_while(|line| !line.starts_with('[')).filter(|line| !line.starts_with(['#', ';']));
        let pairs = entries.filter_map(|line| line.split_once(['=', ':']));
        Some(Self(pairs.map(|(key, value)| (key.trim().to_ascii_lowercase(), Text::new(value.into()))).collect()))
    }

    /// A value without its quotes or a comment after it.
    pub fn get(&self, key: &str) -> Option<Text> {
        let (_, value) = self.0.iter().rfind(|(own, _)| own == key)?;
        let end = [" #", " ;", "\t#", "\t;"].iter().filter_map(|mark| value.find(mark)).min();
        let bare = value[..end.unwrap_or(value.len())].trim().trim_matches(['"', '\'']);
        (!bare.is_empty()).then(|| Text::new(bare.into()))
    }
}
