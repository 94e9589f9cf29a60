//! The settings that a `check` covers.

use core::fmt::Display;

use crate::prelude::*;

/// Collects `Settings::shaping`. A setting at its default is left out, so a new one changes no check.
#[derive(Default)]
pub struct Shaping(pub Vec<String>);

impl Shaping {
    pub fn add(&mut self, name: &str, value: Option<impl Display>) {
        self.0.extend(value.map(|value| format!("{name}={value}")));
    }
}
