//! What every service is written with: settings, requests, tokens and the wording of failures.

mod diagnosis;
mod http;
pub mod ini;
mod json;
pub mod pem;
mod settings;
mod tokens;
pub mod url;

pub use diagnosis::{Remedies, Reply, failure, no_reply};
pub use http::Request;
pub use json::{Json, unix_time_of};
pub use settings::{Config, GENERAL, Kind, Limits, Setting, Text, Written, decode};
pub use tokens::Token;
pub use url::host_of;

use crate::{Error, Platform, Result, Secret};

/// Kept: the settings whose references the holder of the lock is following.
const FOLLOWING: &str = "following";

/// The key services of one policy file.
#[derive(Clone, Copy)]
pub struct Services<'a> {
    pub platform: &'a dyn Platform,
    pub config: &'a Config,
}

impl Services<'_> {
    pub(crate) fn unix_time(self) -> u64 {
        self.platform.now().as_secs()
    }

    pub(crate) fn random(self, count: usize) -> Result<Secret> {
        let mut bytes = vec![0; count];
        self.platform.random(&mut bytes).map(|()| bytes.into())
    }

    /// Refuses what a version 1 policy file may still do, with one warning.
    pub(crate) fn refuse_or_warn(self, error: Error) -> Result<()> {
        if self.config.file_version > 1 {
            return Err(error);
        }
        let name = format!("warned {}", error.message());
        if self.platform.kept(&name).is_none() {
            self.platform.keep(&name, b"yes");
            self.platform.warn(&error);
        }
        Ok(())
    }

    fn exclusively<T>(self, work: impl Fn() -> Result<T>) -> Result<T> {
        let mut result = None;
        self.platform.exclusively(&mut |is_nested| {
            if !is_nested {
                // An interrupted holder may have left its list behind.
                self.platform.keep(FOLLOWING, b"");
            }
            result = Some(work());
        })?;
        result.expect("a platform runs the work or fails")
    }
}
