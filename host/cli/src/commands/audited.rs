//! Makes a command one run in the log that `[audit]` names.

use cellveil_host::audit::Act;

use crate::error::{Error, Kind, Result};
use crate::pipeline::contain_panic;
use crate::settings::Settings;
use crate::storage::watch_signals;

/// The library counts the values. This adds the run's bounds, and the error that ends it.
pub fn audited(
    act: impl Into<Option<Act>>,
    settings: &Settings,
    command: impl FnOnce(&Settings) -> Result<()>,
) -> Result<()> {
    let audit = settings.cellveil.audit();
    let Some(act) = act.into().filter(|_| audit.is_on()) else { return command(settings) };
    let admit = || audit.admit(act).map_err(|error| Error { kind: Kind::Io, ..error.into() });
    admit()?;
    watch_signals();
    let run = audit.span();
    let result = contain_panic(|| command(settings));
    if let Err(error) = &result {
        audit.fail(act, None, error.kind_name());
    }
    drop(run);
    result.and_then(|()| admit())
}
