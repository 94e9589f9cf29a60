//! Databricks overwrites a secret on no condition and with no history, so writers must take turns.

use std::time::Duration;

use sha2::{Digest, Sha256};

use crate::Result;
use crate::ServiceProblem::Throttled;
use crate::client::{Services, failure};

/// A claim this old was left by a writer that died.
pub const CLAIM_SECONDS: u64 = 30 * 60;
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Short-lived secrets beside a key's own. `key` and `writer` are hexadecimal.
pub trait Claims {
    /// Claims the key, or else leaves no claim and names the secret of a rival's.
    fn claim(&self, key: &str, writer: &str) -> Result<Option<String>>;

    fn withdraw(&self, key: &str, writer: &str);
}

/// Runs `write` while no other writer has a claim on the secret of this name.
pub fn take(services: Services, claims: &dyn Claims, name: &str, write: &mut dyn FnMut() -> Result<()>) -> Result<()> {
    let key = hex::encode(&Sha256::digest(name.to_ascii_lowercase())[..8]);
    let (writer, started) = (hex::encode(services.random(8)?.expose()), services.platform.now());
    while let Some(rival) = claims.claim(&key, &writer)? {
        let waited = services.platform.now().saturating_sub(started);
        if waited > LONGEST_WAIT {
            let remedy = format!("try again; if no one is writing, delete the secret {rival:?}");
            return Err(failure(Throttled, "another writer is changing this key", remedy));
        }
        services.platform.sleep(services.jittered(Duration::from_millis(200) + waited / 2)?)?;
    }
    let written = write();
    claims.withdraw(&key, &writer);
    written
}
