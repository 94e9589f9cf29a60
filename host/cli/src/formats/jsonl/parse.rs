//! Splits JSON into borrowed slices with `serde_json`, for a sample.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::lexer::name;
pub use super::lexer::scalar;
use super::reader::MAX_DEPTH;
use crate::error::{Error, Result};

/// The keys and values of an object in their order, repeats included.
pub fn members(object: &str, depth: usize) -> Result<Vec<(Cow<'_, str>, &str)>> {
    struct Members;

    impl<'a> Visitor<'a> for Members {
        type Value = Vec<(Cow<'a, str>, &'a str)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
            let mut members = Vec::with_capacity(16);
            while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
                members.push((name(key.get()), value.get()));
            }
            Ok(members)
        }
    }

    check_depth(depth)?;
    let mut parser = serde_json::Deserializer::from_str(object);
    parser.deserialize_map(Members).and_then(|members| parser.end().map(|()| members)).map_err(invalid)
}

pub fn elements(array: &str, depth: usize) -> Result<impl Iterator<Item = &str>> {
    check_depth(depth)?;
    Ok(serde_json::from_str::<Vec<&RawValue>>(array).map_err(invalid)?.into_iter().map(RawValue::get))
}

fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(Error::input(format!("the record nests more than {MAX_DEPTH} levels deep"), "flatten it"));
    }
    Ok(())
}

/// The parser's own wording may quote the input.
fn invalid(_: serde_json::Error) -> Error {
    Error::input("the text is not valid JSON", "mend it, or export the file again")
}
