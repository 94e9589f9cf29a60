//! What the command line, the DuckDB extension and the Python module share. Their tests cover it.

mod beside;
#[path = "../../../component/src/functions.rs"]
pub mod functions;
pub mod spelling;
mod types;

use std::sync::OnceLock;

use cellveil_host::audit::Act;
use cellveil_host::{
    Cellveil, CellveilBuilder, Column, Error, Operation, Policy, Result, Runtime, ValueType, versions,
};

pub use beside::Beside;
pub use functions::Action;
use functions::Function;
pub use types::{SqlType, Unit};

/// A builder on this process's runtime.
pub fn builder() -> Result<CellveilBuilder> {
    Ok(Cellveil::builder().runtime(runtime()?))
}

/// It shares its code cache with the command line.
pub fn runtime() -> Result<Runtime> {
    static RUNTIME: OnceLock<Result<Runtime>> = OnceLock::new();
    let runtime = RUNTIME.get_or_init(|| match Runtime::default_cache_dir() {
        Some(folder) => Runtime::builder().cache_dir(folder).build(),
        None => Runtime::builder().build(),
    });
    runtime.clone()
}

/// An entry of `[functions]`: a name of the user's for one function under one policy.
pub struct Alias {
    pub name: String,
    pub function: &'static Function,
    pub policy: String,
}

impl Alias {
    pub fn all(cellveil: &Cellveil) -> Result<Vec<Self>> {
        let alias = |[name, call, policy]: &[String; 3]| {
            Some(Self { name: name.clone(), function: Function::named(call)?, policy: policy.clone() })
        };
        Ok(cellveil.setting("functions")?.as_chunks().0.iter().filter_map(alias).collect())
    }
}

impl Action {
    /// Needs no key. The policies are those that [`SqlType::policy`] gives. `target` matters to `Reprotect` alone.
    pub fn result_type(self, cellveil: &Cellveil, policy: &str, target: &str, input: SqlType) -> Result<SqlType> {
        let given = input.value_type();
        let result = match self {
            Self::Inspect => return Ok(SqlType::VERSION),
            Self::Apply(operation) | Self::Try(operation) => cellveil.result_type(policy, operation, given)?,
            Self::Reprotect => {
                let value = cellveil.result_type(policy, Operation::Reveal, given)?;
                cellveil.result_type(target, Operation::Protect, value)?
            }
        };
        Ok(if result == given { input } else { SqlType::Plain(result) })
    }

    /// What the audit log calls it.
    pub fn act(self) -> Act {
        match self {
            Self::Apply(operation) | Self::Try(operation) => operation.into(),
            Self::Reprotect => Act::REPROTECT,
            Self::Inspect => Act::INSPECT,
        }
    }

    /// One batch call. `target` matters to `Reprotect` alone.
    pub fn run(
        self,
        policy: &Policy,
        target: &Policy,
        input: ValueType,
        values: &Column,
        contexts: Option<&Column>,
    ) -> Result<Column, Refusal> {
        let batch = match self {
            Self::Inspect => return Ok(named_versions(policy.key_versions(input, values)?)),
            Self::Apply(operation) | Self::Try(operation) => policy.apply_batch(operation, input, values, contexts)?,
            Self::Reprotect => policy.reprotect_batch(target, input, values, contexts)?,
        };
        let forgiven = |error: &Error| matches!(self, Self::Try(_)) && error.kind().is_bad_value();
        match batch.failures.into_iter().find(|failure| !forgiven(&failure.error)) {
            Some(failure) => Err(Refusal { error: failure.error, row: Some(failure.row) }),
            None => Ok(batch.values),
        }
    }
}

fn named_versions(found: Vec<u32>) -> Column {
    let mut column = Column::new();
    for version in found {
        match version {
            0 | versions::UNKNOWN | versions::NOT_A_TOKEN => column.push_null(),
            _ => column.push(version.to_string()),
        }
    }
    column
}

/// An error, with the row that caused it if one did.
pub struct Refusal {
    pub error: Error,
    pub row: Option<usize>,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, row: None }
    }
}
