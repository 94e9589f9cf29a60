//! This process's user, limits and signals.

use std::ffi::c_int;
use std::path::PathBuf;
use std::{env, fs, mem, ptr};

use rustix::process::{Resource, Rlimit, getrlimit, getuid, setrlimit};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

/// What may follow a program's name in the name of its file.
pub const PROGRAM_ENDINGS: &[&str] = &[""];

/// The user's name. Not `USER`, which anyone can set.
pub fn user() -> Option<String> {
    let id = getuid().as_raw().to_string();
    let users = fs::read_to_string("/etc/passwd").unwrap_or_default();
    let entry = users.lines().find(|entry| entry.split(':').nth(2) == Some(&id));
    Some(entry.and_then(|entry| entry.split(':').next()).map_or(format!("uid {id}"), str::to_owned))
}

/// The folder that holds the user's caches.
pub fn caches() -> Option<PathBuf> {
    let absolute = |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(super::system::CACHES_IN_HOME)))
}

/// Raises the limit on open files, and says how many one task may take.
pub fn spare_descriptors() -> usize {
    let limit = getrlimit(Resource::Nofile);
    // If this is refused, the lower limit serves.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    getrlimit(Resource::Nofile).current.map_or(usize::MAX, |count| count as usize / 2)
}

/// On Ctrl-C or another request to stop, runs `clean_up` in a thread of its own. The process then ends as it would
/// have, while the result, such as a lock, is still held.
pub fn on_interruption<Held: 'static>(clean_up: fn() -> Held) {
    // Under `nohup`, a handler would make a hang-up end the run after all.
    let hang_up = Some(SIGHUP).filter(|&signal| !is_ignored(signal));
    let watched = [SIGINT, SIGTERM].into_iter().chain(hang_up);
    let Ok(mut signals) = signal_hook::iterator::Signals::new(watched) else { return };
    std::thread::spawn(move || {
        for signal in signals.forever() {
            let _held = clean_up();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
