//! Joins the audit log to Python's `logging` and to the interpreter's exit.

use cellveil_host::audit::{Audit, Engine};
use pyo3::prelude::*;

pub const ENGINE: Engine = Engine { name: "python", log };

const INFO: u8 = 20;

/// False where nobody would get the line, as before `logging` is configured.
fn log(line: &str) -> bool {
    let logged = Python::try_attach(|py| {
        let logger = py.import("logging")?.call_method1("getLogger", ("cellveil.audit",))?;
        let is_heard = logger.call_method1("isEnabledFor", (INFO,))?.is_truthy()?
            && logger.call_method0("hasHandlers")?.is_truthy()?;
        if is_heard {
            logger.call_method1("info", (line,))?;
        }
        PyResult::Ok(is_heard)
    });
    matches!(logged, Some(Ok(true)))
}

#[pyfunction]
fn write_all(py: Python) {
    py.detach(Audit::write_all);
}

pub fn write_at_exit(module: &Bound<PyModule>) -> PyResult<()> {
    module.py().import("atexit")?.call_method1("register", (wrap_pyfunction!(write_all, module)?,)).map(drop)
}
