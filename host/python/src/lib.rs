//! `cellveil._native`: the Rust host as the Python package uses it. `_native.pyi` describes it.

mod arrow_in;
mod arrow_out;
mod audit;
mod rows;
mod signals;
mod table;

use std::collections::HashMap;
use std::ffi::OsString;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use cellveil_adapter::functions::Function;
use cellveil_adapter::{Action, Beside, Refusal, SqlType, builder};
use cellveil_host::audit::{Act, Counts};
use cellveil_host::{Access, Cellveil, Column, Error, ErrorKind, Policy, ValueType, versions};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyString};

use arrow_out::ArrowResult;
use rows::Rows;
use signals::{Signals, while_waiting};
use table::TableTask;

/// Few enough that a block's input and output stay in the cache.
const BLOCK_ROWS: usize = 4096;
/// Ctrl-C is noticed between blocks, and FF1 is slow on long values.
const BLOCK_BYTES: usize = 128 << 10;
const ITEMS_BETWEEN_SIGNALS: usize = 1 << 16;

/// A `CellveilError` on its way to Python, or an exception that Python raised.
enum Failure {
    Refused(Refusal),
    Python(PyErr),
}

type Result<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error.into())
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        let Refusal { error, row } = match failure {
            Failure::Refused(refusal) => refusal,
            Failure::Python(error) => return error,
        };
        Python::attach(|py| {
            let fields = (error.kind().name(), error.message(), error.remedy(), row);
            let made = py.import("cellveil._errors").and_then(|module| module.call_method1("CellveilError", fields));
            made.map_or_else(|cause| cause, PyErr::from_value)
        })
    }
}

fn invalid(message: impl Into<String>, remedy: &str) -> Error {
    Error::new(ErrorKind::InvalidArgument, message, remedy)
}

/// A policy file with its keys.
#[pyclass(frozen, module = "cellveil._native")]
struct Engine {
    cellveil: Cellveil,
    access: Access,
}

#[pymethods]
impl Engine {
    #[new]
    #[pyo3(signature = (*, keys, access, path=None, text=None, inline=None, log_of=None))]
    fn new(
        keys: HashMap<String, Bound<PyBytes>>,
        access: &str,
        path: Option<PathBuf>,
        text: Option<&[u8]>,
        inline: Option<String>,
        log_of: Option<PyRef<Engine>>,
    ) -> Result<Self> {
        let access = match access {
            "full" => Access::Full,
            "protect-only" => Access::ProtectOnly,
            "masked-only" => Access::MaskedOnly,
            _ => return Err(invalid("there is no such access", "use full, protect-only or masked-only").into()),
        };
        // The GIL stays held, so that no other thread can fork while the runtime is half made.
        let builder = keys
            .iter()
            .fold(builder()?.engine(audit::ENGINE), |builder, (name, key)| builder.key(name, key.as_bytes()));
        let builder = match (path, text, inline) {
            (Some(path), ..) => builder.config_file(path),
            (_, Some(text), _) => builder.config(text, ""),
            (.., Some(policy)) => builder.inline_policy(policy),
            _ => builder,
        };
        let builder = match log_of.as_ref().map(|file| file.cellveil.audit()) {
            Some(audit) if keys.is_empty() => builder.audit(audit.clone()),
            Some(audit) => builder.audit(audit.by_key()),
            None => builder,
        };
        Ok(Self { cellveil: builder.build()?, access })
    }

    fn policy_names(&self) -> Vec<String> {
        self.cellveil.policy_names().to_vec()
    }

    fn key_name(&self, policy: &str) -> Result<String> {
        Ok(self.cellveil.describe(policy)?.key.name)
    }

    #[pyo3(signature = (function, rules, readable, *, table, ignore_record, key_version=None))]
    fn table_task(
        &self,
        function: &str,
        rules: Vec<(String, String, Option<String>)>,
        readable: Vec<String>,
        table: Option<String>,
        ignore_record: bool,
        key_version: Option<NonZero<u32>>,
    ) -> Result<TableTask> {
        Ok(TableTask(cellveil::TableTask {
            cellveil: self.cellveil.clone(),
            runtime: cellveil_adapter::runtime()?,
            access: self.access,
            action: table::action(function)?,
            ignores_records: ignore_record,
            key_version: key_version.map(NonZero::get),
            rules,
            table,
            readable,
        }))
    }

    fn primary_version(&self, py: Python, policy: String) -> Result<u32> {
        let (cellveil, access) = (self.cellveil.clone(), self.access);
        let ask = move || cellveil.open(&versions::by_row(&policy, ""), access)?.primary_version();
        Ok(py.detach(|| while_waiting(ask))??)
    }

    /// `given` names the arguments that will come with the context.
    fn open(&self, py: Python, function: &str, policy: &str, target: &str, given: Vec<String>) -> Result<Call> {
        let action = Function::named(function)
            .ok_or_else(|| invalid("there is no such function", "report this as a bug"))?
            .action;
        let beside = Beside::try_named(|name| Ok::<_, Failure>(given.iter().find(|given| *given == name)))?;
        let (cellveil, access, names) = (self.cellveil.clone(), self.access, beside.policies(action, policy, target));
        Ok(py.detach(|| while_waiting(move || Call::open(cellveil, access, action, &names[0], &names[1])))??)
    }
}

/// A function with its open policies.
#[pyclass(frozen, module = "cellveil._native")]
struct Call {
    cellveil: Cellveil,
    access: Access,
    action: Action,
    policy: Policy,
    target: Policy,
    /// How many rows it has been given.
    rows: AtomicUsize,
}

#[pymethods]
impl Call {
    fn keeps_type(&self, kind: &str, size: u8) -> Result<bool> {
        let input = match kind {
            "int" | "uint" => ValueType::Integer { bits: size, signed: kind == "int" },
            "decimal" => ValueType::Decimal { precision: 38, scale: size },
            _ => ValueType::Date,
        };
        Ok(self.keeps(SqlType::Plain(input))?)
    }

    fn for_type(&self, py: Python, kind: &str, unit: &str) -> Result<Self> {
        let input =
            SqlType::named(kind, unit).ok_or_else(|| invalid("there is no such type", "report this as a bug"))?;
        Ok(py.detach(|| self.typed(input))?)
    }

    fn keeps_bytes(&self) -> Result<bool> {
        Ok(self.keeps(SqlType::BINARY)?)
    }

    /// Asking costs as much as a value does, so a call that is given one value at a time soon asks seldom.
    fn take_notes(&self) -> Vec<String> {
        const OFTEN: usize = 256;
        let rows = self.rows.load(Relaxed);
        if rows > OFTEN && rows < 2 * OFTEN {
            return Vec::new();
        }
        self.rows.store(rows.min(OFTEN), Relaxed);
        self.cellveil.take_notes()
    }

    fn on_list<'py>(
        &self,
        values: &Bound<'py, PyList>,
        binary: bool,
        contexts: Option<&Bound<PyAny>>,
    ) -> Result<Vec<Option<Bound<'py, PyAny>>>> {
        let (py, input) = (values.py(), if binary { ValueType::Binary } else { ValueType::Text });
        let (mut values, mut blocks) = (Rows::listed(values)?, Vec::new());
        let contexts = Rows::beside(contexts, self.action, values.len())?;
        py.detach(|| {
            self.run(input, &mut values, contexts, |block| {
                blocks.push(block);
                Ok(())
            })
        })?;
        let binary = binary && self.keeps(SqlType::BINARY)?;
        let mut results = Vec::with_capacity(values.len());
        for block in blocks {
            py.check_signals()?;
            results.extend(block.iter().map(|result| Some(object(py, result?, binary))));
        }
        Ok(results)
    }

    fn on_arrow(&self, values: &Bound<PyAny>, contexts: Option<&Bound<PyAny>>) -> Result<ArrowResult> {
        let column = arrow_in::import(values)?;
        let (input, layout) = (column.sql_type, column.layout.clone());
        let mut rows = Rows::arrow(column);
        let contexts = Rows::beside(contexts, self.action, rows.len())?;
        values.py().detach(|| {
            let typed = (!input.is_plain()).then(|| self.typed(input)).transpose()?;
            let call = typed.as_ref().unwrap_or(self);
            let mut writer = arrow_out::writer(&layout, call.keeps(input)?, rows.len());
            call.run(input.value_type(), &mut rows, contexts, |block| writer.append(&block))?;
            Ok(ArrowResult(writer.finish()?))
        })
    }

    fn search<'py>(
        &self,
        values: &Bound<'py, PyList>,
        binary: bool,
        contexts: Option<&Bound<PyAny>>,
    ) -> Result<Vec<Option<Vec<Bound<'py, PyAny>>>>> {
        let (py, input) = (values.py(), if binary { ValueType::Binary } else { ValueType::Text });
        let contexts = Rows::beside(contexts, self.action, values.len())?.map(Rows::into_column);
        let values = Rows::listed(values)?.into_column();
        let mut signals = Signals::new();
        let search = |(row, value): (usize, Option<&[u8]>)| {
            signals.check()?;
            let context = contexts.as_ref().and_then(|all| all.get(row)).unwrap_or_default();
            let tokens = value.map(|value| self.policy.search_tokens(input, value, context)).transpose();
            tokens.map_err(|error| Failure::Refused(Refusal { row: error.kind().is_bad_value().then_some(row), error }))
        };
        let search_all = || values.iter().enumerate().map(search).collect::<Result<Vec<_>>>();
        let found = py.detach(|| self.audited(Act::SEARCH, values.len(), search_all))?;
        let binary = binary && self.keeps(SqlType::BINARY)?;
        let objects = |tokens: Vec<Vec<u8>>| tokens.iter().map(|token| object(py, token, binary)).collect();
        Ok(found.into_iter().map(|tokens| tokens.map(objects)).collect())
    }
}

impl Call {
    fn open(
        cellveil: Cellveil,
        access: Access,
        action: Action,
        policy: &str,
        target: &str,
    ) -> cellveil_host::Result<Self> {
        let open = |name| cellveil.open(name, access);
        let (policy, target) = open(policy).and_then(|opened| Ok((opened, open(target)?))).inspect_err(|error| {
            cellveil.audit().add(action.act(), cellveil.known_policy(policy), None, Counts::of(error));
        })?;
        Ok(Self { cellveil, access, action, policy, target, rows: AtomicUsize::new(0) })
    }

    fn typed(&self, input: SqlType) -> cellveil_host::Result<Self> {
        let (policy, target) = (input.policy(&self.policy.info().name), input.policy(&self.target.info().name));
        Self::open(self.cellveil.clone(), self.access, self.action, &policy, &target)
    }

    fn keeps(&self, input: SqlType) -> cellveil_host::Result<bool> {
        let (policy, target) = (&self.policy.info().name, &self.target.info().name);
        Ok(self.action.result_type(&self.cellveil, policy, target, input)? == input)
    }

    /// A call on several values has an event of its own, while those on one add up.
    fn audited<T>(&self, act: Act, rows: usize, call: impl FnOnce() -> Result<T>) -> Result<T> {
        let audit = self.cellveil.audit();
        let _span = audit.span_that_waits(rows < 2);
        call().inspect_err(|failure| {
            let kind = match failure {
                Failure::Refused(refusal) => refusal.error.kind().name(),
                Failure::Python(_) => "interrupted",
            };
            audit.fail(act, Some(&self.policy.info().name), kind);
        })
    }

    /// Hands `keep` the results, one block after another.
    fn run(
        &self,
        input: ValueType,
        values: &mut Rows,
        mut contexts: Option<Rows>,
        mut keep: impl FnMut(Column) -> cellveil_host::Result<()>,
    ) -> Result<()> {
        let (mut value_block, mut context_block) = (Column::new(), Column::new());
        let (len, mut first, mut signals) = (values.len(), 0, Signals::new());
        self.rows.fetch_add(len, Relaxed);
        // No rows make one call too, so that a wrong policy is reported for them.
        self.audited(self.action.act(), len, || {
            loop {
                let values = values.next(BLOCK_ROWS, BLOCK_BYTES, &mut value_block);
                let contexts = contexts.as_mut().map(|all| all.next(values.len(), usize::MAX, &mut context_block));
                let results = self.run_block(input, values, contexts)?;
                keep(results.map_err(|at| Failure::Refused(Refusal { row: at.row.map(|row| first + row), ..at }))?)?;
                first += values.len();
                if first == len {
                    return Ok(());
                }
                signals.check()?;
            }
        })
    }

    fn run_block(
        &self,
        input: ValueType,
        values: &Column,
        contexts: Option<&Column>,
    ) -> Result<std::result::Result<Column, Refusal>> {
        // Each of its tokens may need a request of its own.
        if self.policy.info().method == "envelope" && values.len() > 1 {
            let (action, policy, target) = (self.action, self.policy.clone(), self.target.clone());
            let (values, contexts) = (values.clone(), contexts.cloned());
            return while_waiting(move || action.run(&policy, &target, input, &values, contexts.as_ref()));
        }
        Ok(self.action.run(&self.policy, &self.target, input, values, contexts))
    }
}

fn object<'py>(py: Python<'py>, result: &[u8], binary: bool) -> Bound<'py, PyAny> {
    if binary {
        PyBytes::new(py, result).into_any()
    } else {
        PyString::new(py, &String::from_utf8_lossy(result)).into_any()
    }
}

/// Runs the command line, and returns its exit code.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cellveil::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    // Naming the extension's crate links it, and so this library exports its entry point too.
    module.add("DUCKDB_API", cellveil_duckdb::C_API)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Engine>()?;
    module.add_class::<Call>()?;
    module.add_class::<TableTask>()?;
    module.add_class::<ArrowResult>()?;
    audit::write_at_exit(module)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
