//! This process's user, limits and console events.

use std::path::PathBuf;
use std::sync::OnceLock;

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::WindowsProgramming::GetUserNameW;

pub const PROGRAM_ENDINGS: &[&str] = &[".exe", ".cmd", ""];

/// In UTF-16 units, with the closing zero.
const LONGEST_USER_NAME: usize = 257;

pub fn user() -> Option<String> {
    let (mut units, mut length) = ([0; LONGEST_USER_NAME], LONGEST_USER_NAME as u32);
    // SAFETY: the buffer has the length that is given.
    super::check(unsafe { GetUserNameW(units.as_mut_ptr(), &mut length) }).ok()?;
    units.split(|&unit| unit == 0).next().map(String::from_utf16_lossy)
}

/// There is no code cache.
pub fn caches() -> Option<PathBuf> {
    None
}

/// A process may hold 2^24 handles.
pub fn spare_descriptors() -> usize {
    1 << 20
}

pub fn on_interruption<Held: 'static>(clean_up: fn() -> Held) {
    static END: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();

    extern "system" fn handle(_event: u32) -> i32 {
        END.get().inspect(|end| end()).is_some().into()
    }

    END.get_or_init(|| {
        Box::new(move || {
            let _held = clean_up();
            std::process::exit(STATUS_CONTROL_C_EXIT)
        })
    });
    // SAFETY: the handler lasts as long as the process, and the system runs it in a new thread.
    unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
}
