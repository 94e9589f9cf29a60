//! The compiled component and the limits that its instances run under.

use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sha2::{Digest, Sha256};
use wasmtime::component::Component;
use wasmtime::{Config, Engine};

use crate::sandbox::{self, Clock, Instance, Template, unfit};
use crate::{Result, os};

static BUNDLED: &[u8] = include_bytes!("../wasm/cellveil.wasm");

/// The component, compiled to machine code. Make one and share it: clones are cheap.
#[derive(Clone)]
pub struct Runtime(Arc<Template>);

impl Runtime {
    /// Starts from the bundled component, no cache, 512 MiB an instance and 60 seconds a call.
    pub fn builder() -> RuntimeBuilder {
        let (memory_limit, time_limit) = (512 << 20, Duration::from_secs(60));
        RuntimeBuilder { cache_dir: None, memory_limit, time_limit, component: None }
    }

    /// The usual place for [`RuntimeBuilder::cache_dir`]: `cellveil` in the user's cache folder.
    pub fn default_cache_dir() -> Option<PathBuf> {
        Some(os::caches()?.join("cellveil"))
    }

    /// The bytes of guest memory that this runtime's instances hold now.
    pub fn memory_in_use(&self) -> usize {
        self.0.memory_in_use.load(Ordering::Relaxed)
    }

    /// The runtime of those who name none, compiled once a process.
    pub(crate) fn shared() -> Result<Self> {
        static SHARED: OnceLock<Result<Runtime>> = OnceLock::new();
        SHARED.get_or_init(|| Self::builder().build()).clone()
    }

    pub(crate) fn instantiate(&self) -> Result<Instance> {
        Instance::new(&self.0)
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime")
            .field("memory_limit", &self.0.memory_limit)
            .field("time_limit", &self.0.clock.limit)
            .finish_non_exhaustive()
    }
}

/// Settings for a [`Runtime`].
#[must_use]
pub struct RuntimeBuilder {
    cache_dir: Option<PathBuf>,
    memory_limit: usize,
    time_limit: Duration,
    component: Option<(Vec<u8>, String)>,
}

impl RuntimeBuilder {
    /// Keeps the machine code in `folder`, so that later processes skip the compiler.
    ///
    /// The cache is used on Unix only, and only if this user alone can write to the folder. Otherwise,
    /// and if an entry is damaged, the component is compiled as if there were no cache.
    pub fn cache_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.cache_dir = Some(folder.into());
        self
    }

    /// Caps each instance's memory, in bytes. A call that needs more fails with [`crate::ErrorKind::Trap`].
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Caps each call into the component. One that takes longer fails with [`crate::ErrorKind::Timeout`].
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = limit;
        self
    }

    /// Runs another component, such as the portable build, if its SHA-256 in hex is `sha256`.
    pub fn component(mut self, wasm: impl Into<Vec<u8>>, sha256: &str) -> Self {
        self.component = Some((wasm.into(), sha256.trim().to_owned()));
        self
    }

    /// Checks the component, and compiles it or loads it from the cache.
    pub fn build(self) -> Result<Runtime> {
        let wasm = self.component.as_ref().map_or(BUNDLED, |(wasm, _)| wasm);
        let digest = hex::encode(Sha256::digest(wasm));
        if self.component.as_ref().is_some_and(|(_, expected)| !expected.eq_ignore_ascii_case(&digest)) {
            return Err(unfit(
                format!("the component's SHA-256 is {digest}, which is not the digest that was given"),
                "fetch the .wasm again from a source you trust, or correct the digest (64 hex digits)",
            ));
        }
        let engine = new_engine()?;
        let compile = || compile(&engine, wasm);
        let component = match &self.cache_dir {
            Some(folder) => sandbox::code_cache::load_or(folder, &engine, &digest, compile)?,
            None => compile()?,
        };
        let runtime = Runtime(Arc::new(Template {
            linked: sandbox::link(&component)?,
            clock: Clock::new(&engine, self.time_limit),
            memory_limit: self.memory_limit,
            memory_in_use: AtomicUsize::new(0),
        }));
        if self.component.is_some() {
            // Function types are checked on an instance, and a stranger's should fail here, not later.
            runtime.instantiate()?;
        }
        Ok(runtime)
    }
}

impl fmt::Debug for RuntimeBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RuntimeBuilder").finish_non_exhaustive()
    }
}

fn new_engine() -> Result<Engine> {
    // The compiler's worker threads belong to the first process that used them; a fork has none.
    static FIRST_PID: AtomicU32 = AtomicU32::new(0);
    let pid = std::process::id();
    let first_pid = FIRST_PID.compare_exchange(0, pid, Ordering::Relaxed, Ordering::Relaxed).err().unwrap_or(pid);

    let mut config = Config::new();
    config.epoch_interruption(true).parallel_compilation(first_pid == pid);
    // A backtrace holds text that the guest chose, so none is taken.
    config.wasm_backtrace_max_frames(None).generate_address_map(false);
    sandbox::wiped_memory::install(&mut config);
    Engine::new(&config).map_err(|error| {
        unfit(format!("wasmtime cannot run on this machine: {error}"), "use a 64-bit processor that Cranelift supports")
    })
}

fn compile(engine: &Engine, wasm: &[u8]) -> Result<Component> {
    Component::from_binary(engine, wasm).map_err(|error| {
        let cause = error.root_cause().to_string();
        // The parser's message about a wrong header goes on to quote the file, which could be a key.
        let cause = if wasm.starts_with(b"\0asm") { cause.lines().next().unwrap_or_default() } else { "no header" };
        unfit(
            format!("the file is not a valid WebAssembly component: {cause}"),
            "use cellveil.wasm, cellveil-portable.wasm, or a component built from the same WIT",
        )
    })
}
