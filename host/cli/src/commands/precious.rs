//! Keeps `-o` away from the files without which no token can be revealed.

use std::fs::File;
use std::io::Read;

use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::formats::is_keyset;
use crate::settings::Settings;
use crate::storage::Place;

const HEAD_BYTES: usize = 256;

pub fn refuse_precious_output(output: &Place, settings: &Settings) -> Result<()> {
    let key_files = settings.cellveil.keys().iter().filter_map(|key| settings.key_file(key));
    if key_files.chain([settings.path.clone()]).any(|path| output.is_same_as(&path)) || holds_keyset(output) {
        let message = "the output would replace the policy file or a key";
        return Err(Error::usage(message, "give -o another name").in_file(output));
    }
    if settings.cellveil.audit().file().is_some_and(|log| output.is_same_as(log)) {
        return Err(Error::usage("the output would replace the audit log", "give it another name").in_file(output));
    }
    Ok(())
}

/// Finds a keyset that the policy file does not name.
fn holds_keyset(output: &Place) -> bool {
    let mut head = Zeroizing::new([0; HEAD_BYTES]);
    let file = output.path().filter(|path| path.is_file()).and_then(|path| File::open(path).ok());
    file.and_then(|mut file| file.read(&mut *head).ok()).is_some_and(|length| is_keyset(&head[..length]))
}
