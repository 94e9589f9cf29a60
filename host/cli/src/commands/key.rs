//! `key new`, `rotate`, `list`, `disable`, `enable` and `wrap`. No key's bytes are ever shown.

use std::collections::HashSet;
use std::ffi::OsStr;

use cellveil_host::{Access, KeyLocation, KeyVersion, PolicyInfo};
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::rotation;
use crate::error::{Error, Result};
use crate::report::{Reporter, printable, table};
use crate::settings::Settings;
use crate::storage::write_file;

/// The folder of the scopes that `[scopes]` does not declare.
const LOCAL_FOLDER: &str = ".cellveil";
pub const BACK_UP: &str = "Back the key up now, away from the data: without it no token can be revealed.";

/// Make, rotate, list and wrap keys
#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  cellveil key new customers          the key of that name under [keys]
  cellveil key new file:cards.key     any reference
  cellveil key rotate customers
  cellveil key disable customers 1
  cellveil key wrap customers https://acme.vault.azure.net/keys/cellveil")]
pub enum Key {
    /// Make a keyset of one 256-bit key; never overwrites
    ///
    /// To choose a cloud secret's tags, KMS key or replication, create it empty first. A key file gets mode 0600. Keys
    /// in env:, conf: and kmip: cannot be written.
    New(Which),
    /// Add a version and make it primary; old versions stay
    ///
    /// It names the policies that will not follow, which --json lists under "not_following", and pins the new version.
    /// A key file keeps its owner and gets mode 0600, so grant any other reader access again. A wrapped keyset is
    /// encrypted afresh, so that a former reader cannot open the new version.
    Rotate(Which),
    /// Show the versions of a key, or of all keys
    List(Which),
    /// Refuse the tokens of a version until it is enabled again
    ///
    /// CipherTrust Manager keeps the state of its versions itself, so disable and enable them there.
    Disable(Version),
    /// Accept the tokens of a disabled version again
    Enable(Version),
    /// Encrypt a keyset under a key that never leaves its service
    ///
    /// Nothing is written until the service has shown that it unwraps again. In Key Vault the keyset stays with that
    /// version of the wrapping key, so wrap it again to move to a newer one. Other commands reach the vault only if the
    /// policy file names its host or allows it.
    Wrap(Wrap),
}

#[derive(Args)]
pub struct Which {
    /// A name under [keys], or a reference such as file:PATH [default: the only key]
    key: Option<String>,
}

#[derive(Args)]
pub struct Version {
    /// A name under [keys], or a reference such as file:PATH
    key: String,
    /// The number that `key list` shows
    version: u32,
}

#[derive(Args)]
pub struct Wrap {
    /// A name under [keys], or a reference such as file:PATH
    key: String,
    /// https://VAULT/keys/NAME[/VERSION] in Azure, vault:MOUNT/NAME for a transit key, aws-kms:ID, or
    /// gcp-kms:projects/P/locations/L/keyRings/R/cryptoKeys/K
    wrapping_key: String,
    /// Store the wrapped keyset there, which must be free, and leave KEY as it is
    #[arg(long, value_name = "KEY")]
    to: Option<String>,
}

impl Key {
    /// The arguments that may be URLs.
    fn typed(&self) -> Vec<&str> {
        match self {
            Key::New(which) | Key::Rotate(which) | Key::List(which) => which.key.as_deref().into_iter().collect(),
            Key::Disable(version) | Key::Enable(version) => vec![&version.key],
            Key::Wrap(Wrap { key, wrapping_key, to }) => {
                [key, wrapping_key].into_iter().chain(to).map(String::as_str).collect()
            }
        }
    }

    pub fn run(&self, as_written: &Settings, reporter: &Reporter) -> Result<()> {
        let settings = &as_written.allowing(self.typed())?;
        let (cellveil, mut json) = (&settings.cellveil, json!({}));
        let (key, message) = match self {
            Key::New(which) => {
                let key = locate(settings, which.key.as_deref())?;
                create(settings, &key)?;
                let message = format!("made {}\n{BACK_UP}", describe(settings, &key));
                (key, message)
            }
            Key::Rotate(which) => {
                let key = locate(settings, which.key.as_deref())?;
                let version = cellveil.rotate_key(&key)?.version;
                reporter.say(format_args!("version {version} of {} is now primary", describe(settings, &key)));
                let behind = rotation::follow_up(settings, &users(settings, &key), version, reporter);
                json["not_following"] = json!(behind);
                let next = "Back the key up again, and move old tokens forward with `cellveil reprotect`.\n\
                    Disable an old version once `cellveil verify` finds no cell under it.";
                (key, next.to_owned())
            }
            Key::Disable(Version { key, version }) | Key::Enable(Version { key, version }) => {
                let (key, enabled) = (locate(settings, Some(key))?, matches!(self, Key::Enable(_)));
                cellveil.set_key_enabled(&key, *version, enabled)?;
                for policy in users(settings, &key) {
                    if let Err(error) = cellveil.open(&policy.name, Access::ProtectOnly) {
                        reporter.warn(format_args!("warning: {}", error.message()));
                    }
                }
                let state = if enabled { "enabled" } else { "disabled" };
                let mut message = format!("version {version} of {} is {state}", describe(settings, &key));
                if !enabled {
                    message +=
                        "\nTokens of that version now fail. If any are left, `cellveil key enable` brings it back.";
                }
                (key, message)
            }
            Key::Wrap(wrap) => wrap.run(settings, as_written, reporter)?,
            Key::List(Which { key: None }) if !cellveil.keys().is_empty() => {
                return list(settings, cellveil.keys(), json, reporter);
            }
            Key::List(which) => return list(settings, &[locate(settings, which.key.as_deref())?], json, reporter),
        };
        reporter.say(message);
        if reporter.json { list(settings, &[key], json, reporter) } else { Ok(()) }
    }
}

impl Wrap {
    /// Gives the place of the wrapped keyset, and what to tell the user.
    fn run(&self, settings: &Settings, as_written: &Settings, reporter: &Reporter) -> Result<(KeyLocation, String)> {
        let key = locate(settings, Some(&self.key))?;
        let to = self.to.as_deref().map(|to| locate(settings, Some(to))).transpose()?;
        let wrapping_key = settings.cellveil.wrap_key(&key, &self.wrapping_key, to.as_ref())?;
        let mut message = format!("wrapped {} under {wrapping_key}", describe(settings, &key));
        if let Some(to) = &to {
            hide_from_git(settings, to)?;
            message += &format!(" as {}", describe(settings, to));
        }
        message += "\nThe keyset is lost with that wrapping key, so guard it against deletion.\n";
        message += match to {
            Some(_) => "The source is unchanged.",
            None => "Backups and the store's history still hold the keyset as it was.",
        };

        // Later commands will not have the wrapping key's host typed for them.
        let (wrapped, place) = (to.unwrap_or(key), self.to.as_ref().unwrap_or(&self.key));
        if let Err(error) = as_written.allowing([place.as_str()])?.cellveil.key_versions(&wrapped) {
            let error = Error::from(error);
            reporter.warning(&Error { message: format!("the keyset cannot be used yet: {}", error.message), ..error });
        }
        Ok((wrapped, message))
    }
}

pub fn create(settings: &Settings, key: &KeyLocation) -> Result<()> {
    let created = settings.cellveil.create_key(key);
    // Also if the key exists: the run that made it may have been killed before this step.
    let hidden = hide_from_git(settings, key);
    created?;
    hidden
}

/// Keeps git from picking up a local scope.
pub fn hide_from_git(settings: &Settings, key: &KeyLocation) -> Result<()> {
    let file = settings.key_file(key).unwrap_or_default();
    match file.ancestors().skip(1).find(|folder| folder.file_name() == Some(OsStr::new(LOCAL_FOLDER))) {
        Some(folder) if folder.is_dir() && !folder.join(".gitignore").exists() => {
            write_file(&folder.join(".gitignore"), b"*\n", false)
        }
        _ => Ok(()),
    }
}

/// What the user typed is never repeated, in case it was a key.
fn locate(settings: &Settings, typed: Option<&str>) -> Result<KeyLocation> {
    let (cellveil, keys) = (&settings.cellveil, settings.cellveil.keys());
    let names: Vec<String> = keys.iter().map(|key| format!("{:?}", key.name)).collect();
    let remedy = match names.is_empty() {
        true => "give a reference such as file:cellveil.key, or add the key under [keys] in the policy file".to_owned(),
        false => format!("name one of {}, or give a reference such as file:PATH", names.join(", ")),
    };
    let Some(typed) = typed else {
        return match keys {
            [only] => Ok(only.clone()),
            _ => Err(Error::usage("no key was named", remedy)),
        };
    };
    if let Some(key) = keys.iter().find(|key| key.name == typed) {
        return Ok(key.clone());
    }
    if typed == "default" {
        return Ok(cellveil.locate("env:CELLVEIL_KEY")?);
    }
    if !typed.contains(':') && !typed.starts_with("{{") {
        return Err(Error::usage("there is no key of that name under [keys]", remedy));
    }
    let mut key = cellveil.locate(typed)?;
    if typed.starts_with("file:") {
        // A path that is typed starts from the current folder, not from the policy file's.
        let path = std::path::absolute(&key.path).map_err(|cause| Error::io("find it", &key.path, &cause))?;
        key.path = path.to_string_lossy().into_owned();
    }
    Ok(key)
}

fn label(key: &KeyLocation) -> &str {
    if key.name.is_empty() { &key.reference } else { &key.name }
}

fn describe(settings: &Settings, key: &KeyLocation) -> String {
    match settings.key_file(key).filter(|_| !key.name.is_empty() || !key.reference.starts_with("file:")) {
        Some(path) => format!("key {:?} in {}", label(key), path.display()),
        None => format!("key {:?}", label(key)),
    }
}

/// The policies of a key, but for built-in ones that the policy file has no use for.
fn users(settings: &Settings, key: &KeyLocation) -> Vec<PolicyInfo> {
    let ruled: HashSet<String> = settings.all_rules().into_iter().flatten().map(|(_, rule)| rule.policy).collect();
    // A file may be named from another folder, or through a link.
    let place = |key: &KeyLocation| {
        let file = settings.key_file(key).and_then(|file| file.canonicalize().ok());
        (key.scheme.clone(), file.unwrap_or_else(|| key.path.clone().into()))
    };
    let (wanted, policies) = (place(key), settings.policies().into_iter().flatten());
    let is_used = |policy: &PolicyInfo| !policy.built_in || ruled.is_empty() || ruled.contains(&policy.name);
    policies.filter(|policy| is_used(policy) && place(&policy.key) == wanted).collect()
}

/// `json` holds what else the command has to report.
fn list(settings: &Settings, keys: &[KeyLocation], mut json: Value, reporter: &Reporter) -> Result<()> {
    let (mut rows, mut objects, mut notes) = (Vec::new(), Vec::<Value>::new(), String::new());
    for key in keys {
        let wrapping_key = settings.cellveil.key_wrapping(key)?;
        if let Some(wrapping_key) = &wrapping_key {
            notes += &format!("key {:?} is wrapped under {}\n", label(key), printable(wrapping_key));
        }
        for KeyVersion { version, primary, enabled, bits, created, fingerprint, .. } in
            settings.cellveil.key_versions(key)?
        {
            let state = match (primary, enabled) {
                (true, _) => "primary",
                (_, true) => "enabled",
                _ => "disabled",
            };
            objects.push(json!({
                "key": label(key), "version": version, "state": state,
                "bits": bits, "created": created, "fingerprint": fingerprint, "wrapping_key": wrapping_key,
            }));
            rows.push([
                label(key).to_owned(),
                version.to_string(),
                state.to_owned(),
                bits.to_string(),
                created,
                fingerprint,
            ]);
        }
    }
    json["versions"] = json!(objects);
    reporter.result(table(["KEY", "VERSION", "STATE", "BITS", "CREATED", "FINGERPRINT"], rows) + &notes, json)
}
