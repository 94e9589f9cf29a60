//! A scratch folder with a policy file, and ways to run the command in it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Once;

use tempfile::TempDir;

pub const KEY: &str = "6d61726b65722d6b65792d6d61726b65722d6b65792d6d61726b65722d6b6579";

pub const POLICIES: &str = r#"
[policies]
text = { method = "ff1", format = "text", small_values = "allow", mask = { show_first = 1 } }
digits = { method = "ff1", format = "digits", mask = { show_last = 4 } }
integer = { method = "ff1", format = "integer", small_values = "allow" }
decimal = { method = "ff1", format = "decimal", small_values = "allow" }
date = { method = "ff1", format = "date", min = "1900-01-01", max = "2099-12-31", small_values = "allow" }
signs = { method = "ff1", alphabet = "ab=,\" ", small_values = "allow" }
siv = { method = "siv" }
hmac = { method = "hmac" }
raw = { method = "gcm", raw = true }
"#;

pub struct Folder(TempDir);

pub struct Outcome {
    pub code: i32,
    pub bytes: Vec<u8>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn empty() -> Self {
        // Otherwise the first tests would all compile the component at once.
        static WARM: Once = Once::new();
        let folder = Self(TempDir::new().unwrap());
        WARM.call_once(|| drop(folder.ok("cellveil check")));
        folder
    }

    /// With `POLICIES`, and `columns` under `[columns]`.
    pub fn with(columns: &str) -> Self {
        let folder = Self::empty();
        folder.write("cellveil.toml", format!("{POLICIES}\n[columns]\n{columns}\n"));
        folder
    }

    /// As `with`, in version 2 of the policy file and with the settings in `top`.
    pub fn strict(top: &str, columns: &str) -> Self {
        let folder = Self::empty();
        folder.write("cellveil.toml", format!("version = 2\n{top}\n{POLICIES}\n[columns]\n{columns}\n"));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    /// Every file and folder below `name`, hidden ones too, sorted.
    pub fn list(&self, name: &str) -> Vec<String> {
        let found = self.ok(&format!("cd {name} && find . -mindepth 1 | cut -c3- | LC_ALL=C sort"));
        found.out.lines().map(str::to_owned).collect()
    }

    /// A shell script that finds the built `cellveil` first on its path.
    pub fn command(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_cellveil")).parent().unwrap();
        let mut command = Command::new("bash");
        command.args(["-e", "-o", "pipefail", "-c", script]).current_dir(self.0.path()).stdin(Stdio::null());
        command.env_clear().env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
        command.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR")).env("CELLVEIL_KEY", format!("hex:{KEY}"));
        command
    }

    pub fn run(&self, script: &str) -> Outcome {
        let output = self.command(script).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let code = output.status.code().unwrap_or(-1);
        Outcome { code, out: text(&output.stdout), err: text(&output.stderr), bytes: output.stdout }
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> Outcome {
        let outcome = self.run(script);
        assert_eq!(outcome.code, 0, "{script}\n{}", outcome.err);
        outcome
    }

    /// Also checks that the run leaves no file behind.
    #[track_caller]
    pub fn fails(&self, script: &str, code: i32, phrase: &str) -> Outcome {
        let before = self.list(".");
        let outcome = self.run(script);
        assert!(outcome.code == code && outcome.err.contains(phrase), "{script}\n{}: {}", outcome.code, outcome.err);
        assert_eq!(self.list("."), before, "{script}");
        outcome
    }

    /// Protects `contents`, checks that revealing gives back the same bytes, and returns the protected ones.
    #[track_caller]
    pub fn round_trip(&self, name: &str, contents: impl AsRef<[u8]>, flags: &str) -> Vec<u8> {
        self.write(name, &contents);
        let back =
            self.ok(&format!("cellveil protect {name} -o safe-{name} {flags}; cellveil reveal safe-{name} {flags}"));
        assert!(back.bytes == contents.as_ref(), "came back as:\n{:.2000}", back.out);
        self.bytes(&format!("safe-{name}"))
    }

    #[track_caller]
    pub fn round_trip_text(&self, name: &str, contents: &str, flags: &str) -> String {
        String::from_utf8(self.round_trip(name, contents, flags)).unwrap()
    }

    /// The token of one value, by a route that no file reader is part of.
    pub fn token(&self, policy: &str, value: &str) -> String {
        self.write("value", value);
        self.ok(&format!("cellveil search-tokens {policy} < value; rm value")).out.trim_end_matches('\n').to_owned()
    }
}

/// A table with the columns `id`, `phone` and `note`, whose notes span two lines.
pub fn long_table(rows: usize) -> String {
    let row = |id| format!("{id},555-{id:07},\"first \"\"line\"\"\r\nsecond, line\"\r\n");
    (1..=rows).map(row).fold("id,phone,note\r\n".to_owned(), |table, row| table + &row)
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
