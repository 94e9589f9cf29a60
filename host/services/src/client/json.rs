//! JSON that may hold secrets.

use std::ops::{Deref, DerefMut};

use serde_json::Value;
use zeroize::Zeroize;

/// Its strings are wiped on drop.
pub struct Json(pub Value);

impl Json {
    /// Anything that is not JSON reads as null: error pages come in many forms.
    pub fn parse(bytes: &[u8]) -> Self {
        Self(serde_json::from_slice(bytes).unwrap_or_default())
    }

    pub fn text(&self, pointer: &str) -> Option<&str> {
        self.pointer(pointer)?.as_str()
    }

    /// Services write numbers with quotes and without.
    pub fn number(&self, pointer: &str) -> Option<u64> {
        let value = self.pointer(pointer)?;
        value.as_u64().or_else(|| value.as_str()?.parse().ok())
    }

    pub fn time(&self, pointer: &str) -> Option<u64> {
        unix_time_of(self.text(pointer)?)
    }

    pub fn list(&self, pointer: &str) -> &[Value] {
        self.pointer(pointer).and_then(Value::as_array).map_or(&[], Vec::as_slice)
    }
}

/// A time in the form of RFC 3339, as seconds since 1970.
pub fn unix_time_of(text: &str) -> Option<u64> {
    chrono::DateTime::parse_from_rfc3339(text).ok()?.timestamp().try_into().ok()
}

impl Deref for Json {
    type Target = Value;

    fn deref(&self) -> &Value {
        &self.0
    }
}

impl DerefMut for Json {
    fn deref_mut(&mut self) -> &mut Value {
        &mut self.0
    }
}

impl Drop for Json {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

fn wipe(value: &mut Value) {
    match value {
        Value::String(text) => text.zeroize(),
        Value::Array(items) => items.iter_mut().for_each(wipe),
        Value::Object(fields) => fields.values_mut().for_each(wipe),
        _ => {}
    }
}
