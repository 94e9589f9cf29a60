//! What `key rotate` does about the policies of a key, once the key has its new version.

use cellveil_host::PolicyInfo;

use super::pin::pin_current;
use crate::error::Error;
use crate::report::Reporter;
use crate::settings::Settings;
use crate::storage::write_file;

/// Gives the names of the policies that stay behind. Nothing here fails, lest a script rotate a second time.
pub fn follow_up(settings: &Settings, users: &[PolicyInfo], version: u32, reporter: &Reporter) -> Vec<String> {
    let versioned = settings.cellveil.setting("versioned").unwrap_or_default();
    let stays = |user: &&PolicyInfo| !user.follows_primary && !versioned.contains(&user.name);
    let behind: Vec<String> = users.iter().filter(stays).map(|user| user.name.clone()).collect();
    if !behind.is_empty() {
        let names: Vec<String> = behind.iter().map(|name| format!("{name:?}")).collect();
        reporter.warn(format_args!(
            "warning: these policies will not follow, as each stays with its key_version: {}\n\
             hint: an ff1 policy that states none follows once the policy file has a `version_column`, which \
             `cellveil reprotect` adds to a file. Otherwise keep their versions enabled, or copy each with \
             key_version = {version} and no check, and move its columns with `cellveil reprotect --to NAME=POLICY`",
            names.join(", ")
        ));
    }
    let pinned = || users.iter().filter(|user| user.pinned);
    if settings.cellveil.file_version() == 1 {
        if pinned().any(|user| user.method == "ff1" && user.follows_primary) {
            reporter.say("note: run `cellveil check --pin`, so that each check covers the new version");
        }
    } else if pinned().next().is_some() {
        let repinned = pin_current(settings, pinned().map(|user| &user.name));
        match repinned.and_then(|repinned| write_file(&settings.path, repinned.bytes(), true)) {
            Ok(()) => reporter.say(format_args!("pinned the new version in {}", settings.path.display())),
            Err(error) => reporter.warning(&Error {
                message: format!("the new version is not pinned: {}", error.message),
                remedy: format!("{}; then run `cellveil check --pin`", error.remedy),
                ..error
            }),
        }
    }
    behind
}
