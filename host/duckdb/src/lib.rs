//! The Cellveil functions as a DuckDB extension, on the stable C API.
//!
//! This file, `literal`, `types` and `vector` hold every call into DuckDB. The rest is safe code.

mod execute;
mod functions;
mod literal;
mod policies;
mod types;
mod vector;

use std::ffi::{CStr, CString, c_void};
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use cellveil_adapter::functions::{Engine, Function};
use cellveil_host::audit::Span;
use cellveil_host::{Error, ErrorKind, Result};
use libduckdb_sys as ffi;

use execute::Call;
use functions::Overload;
use policies::Policies;
use vector::{Input, Output};

/// The oldest C API with a bind step. `package` and the Python package write it into the footer.
pub const C_API: &str = "v1.5.6";

/// The entry point, which DuckDB finds by the file's name.
///
/// # Safety
/// Only DuckDB may call it, with the arguments of a `LOAD` in progress.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cellveil_init_c_api(
    info: ffi::duckdb_extension_info,
    access: *const ffi::duckdb_extension_access,
) -> bool {
    // SAFETY: both arguments are valid during the load, and the API is set up before any other call.
    unsafe {
        if ffi::duckdb_rs_extension_api_init(info, access, C_API) != Ok(true) {
            return false;
        }
        let (Some(get_database), Some(set_error)) = ((*access).get_database, (*access).set_error) else { return false };
        let (database, mut connection) = (get_database(info), ptr::null_mut());
        if database.is_null() || ffi::duckdb_connect(*database, &mut connection) != ffi::DuckDBSuccess {
            set_error(info, c"Cellveil could not connect to the database".as_ptr());
            return false;
        }
        let policies = Arc::new(Policies::default());
        // A file that cannot be read counts as version 1 here, and fails each query that needs it.
        let (file_version, aliases) = contain_panic(|| policies.declared()).unwrap_or_else(|error| {
            warn(&format!("the policy file cannot be used, so no name under [functions] is declared: {error}"));
            (1, Vec::new())
        });
        let loaded = Arc::new(Loaded { policies, file_version, has_warned: AtomicBool::new(false) });
        let has_literals = literal::register(connection);
        let own = Function::of(Engine::DuckDb).map(|function| (function.name(), function));
        let mut all = own.chain(aliases.iter().map(|alias| (alias.name.as_str(), alias.function)));
        let taken = aliases.iter().map(|alias| alias.name.as_str()).find(|name| exists(connection, name));
        let refused = taken.or_else(|| {
            all.find(|(name, function)| !register(connection, name, function, &loaded, has_literals)).map(|pair| pair.0)
        });
        ffi::duckdb_disconnect(&mut connection);
        if let Some(name) = refused {
            let message = format!(
                "DuckDB, a macro or another extension already has a function named {name}\n\
                 hint: drop that one or, if the name is under [functions], choose another"
            );
            set_error(info, c_text(&message).as_ptr());
        }
        refused.is_none()
    }
}

/// What the functions of one database share.
struct Loaded {
    policies: Arc<Policies>,
    /// That of the policy file when the functions were declared.
    file_version: u32,
    has_warned: AtomicBool,
}

/// What DuckDB keeps for each overload.
struct Registered {
    overload: Overload,
    /// The name under `[functions]`, if it is one.
    alias: Option<String>,
    loaded: Arc<Loaded>,
}

/// One thread's use of a call, which DuckDB frees when that part of the query is over.
#[derive(Default)]
struct Use {
    /// How often it has failed for another cause than a bad value.
    faults: AtomicU32,
    /// Keeps the query's counts together in the audit log.
    span: OnceLock<Span>,
}

/// DuckDB would add an alias to the overloads of a function of that name, and call either. Its parser takes other
/// names, such as `coalesce` and `try`, before it looks for a function, and the value would come back unprotected.
///
/// # Safety
/// The connection must be open.
unsafe fn exists(connection: ffi::duckdb_connection, name: &str) -> bool {
    let name = name.replace('\'', "''");
    let query = format!(
        "SELECT error(name) FROM (
           SELECT function_name FROM duckdb_functions()
           UNION ALL SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'
           UNION ALL VALUES ('construct_array'), ('date'), ('if'), ('ifnull'), ('try'), ('unlist')
         ) AS taken(name) WHERE lower(name) = '{name}'"
    );
    // SAFETY: DuckDB takes a null result for one that is not wanted.
    unsafe { ffi::duckdb_query(connection, c_text(&query).as_ptr(), ptr::null_mut()) != ffi::DuckDBSuccess }
}

/// # Safety
/// The connection must be open.
unsafe fn register(
    connection: ffi::duckdb_connection,
    name: &str,
    function: &'static Function,
    loaded: &Arc<Loaded>,
    has_literals: bool,
) -> bool {
    let (alias, name) = ((name != function.name()).then(|| name.to_owned()), c_text(name));
    let overloads = Overload::all(function, alias.is_some(), loaded.file_version, has_literals);
    // SAFETY: each handle is made and destroyed here, and DuckDB copies what it is given. It owns the box.
    unsafe {
        let mut set = ffi::duckdb_create_scalar_function_set(name.as_ptr());
        let added = overloads.into_iter().all(|overload| {
            let mut scalar = ffi::duckdb_create_scalar_function();
            ffi::duckdb_scalar_function_set_name(scalar, name.as_ptr());
            for parameter in overload.parameters() {
                ffi::duckdb_scalar_function_add_parameter(scalar, parameter.raw());
            }
            ffi::duckdb_scalar_function_set_return_type(scalar, overload.result().raw());
            // Without this, a NULL context or policy would make the result NULL, and so lose the value.
            ffi::duckdb_scalar_function_set_special_handling(scalar);
            if overload.is_volatile {
                ffi::duckdb_scalar_function_set_volatile(scalar);
            }
            let info = Box::into_raw(Box::new(Registered { overload, alias: alias.clone(), loaded: loaded.clone() }));
            ffi::duckdb_scalar_function_set_extra_info(scalar, info.cast(), Some(free::<Registered>));
            ffi::duckdb_scalar_function_set_bind(scalar, Some(bind));
            ffi::duckdb_scalar_function_set_init(scalar, Some(init));
            ffi::duckdb_scalar_function_set_function(scalar, Some(invoke));
            let state = ffi::duckdb_add_scalar_function_to_set(set, scalar);
            ffi::duckdb_destroy_scalar_function(&mut scalar);
            state == ffi::DuckDBSuccess
        });
        let registered = added && ffi::duckdb_register_scalar_function_set(connection, set) == ffi::DuckDBSuccess;
        ffi::duckdb_destroy_scalar_function_set(&mut set);
        registered
    }
}

unsafe extern "C" fn bind(info: ffi::duckdb_bind_info) {
    // SAFETY: `info` is live, and `register` stored a `Registered`. DuckDB owns the box.
    unsafe {
        let Registered { overload, alias, loaded } = &*ffi::duckdb_scalar_function_bind_get_extra_info(info).cast();
        let call = Box::new(Call::bind(*overload, alias.as_deref(), &loaded.policies));
        let fixed = call.fixed_policy.clone().filter(|_| overload.needs_key_when_bound());
        if let Some(policy) = if overload.takes_literal { literal::policy(info) } else { fixed }
            && let Err(error) = contain_panic(|| call.fetch_key(&policy))
        {
            ffi::duckdb_scalar_function_bind_set_error(info, c_text(&describe(&call, &error)).as_ptr());
        }
        if call.file_version() > loaded.file_version && !loaded.has_warned.swap(true, Relaxed) {
            warn(
                "the policy file was not of version 2 when the extension was loaded, so DuckDB still allows TRY \
                 around reveal; set CELLVEIL_CONFIG before LOAD, and open the database again",
            );
        }
        ffi::duckdb_scalar_function_set_bind_data(info, Box::into_raw(call).cast(), Some(free::<Call>));
        ffi::duckdb_scalar_function_set_bind_data_copy(info, Some(copy_call));
    }
}

unsafe extern "C" fn init(info: ffi::duckdb_init_info) {
    let state = Box::into_raw(Box::<Use>::default());
    // SAFETY: `info` is live, and DuckDB owns the box.
    unsafe { ffi::duckdb_scalar_function_init_set_state(info, state.cast(), Some(free::<Use>)) }
}

unsafe extern "C" fn invoke(
    info: ffi::duckdb_function_info,
    chunk: ffi::duckdb_data_chunk,
    result: ffi::duckdb_vector,
) {
    // SAFETY: `bind` stored a `Call`, and `init` the `Use`. DuckDB flattens the chunk, and lends it and the
    // result for this call.
    unsafe {
        let call: &Call = &*ffi::duckdb_scalar_function_get_bind_data(info).cast();
        let rows = ffi::duckdb_data_chunk_get_size(chunk) as usize;
        let arguments: Vec<_> = (0..ffi::duckdb_data_chunk_get_column_count(chunk))
            .map(|index| Input::new(ffi::duckdb_data_chunk_get_vector(chunk, index), rows))
            .collect();
        let state = ffi::duckdb_scalar_function_get_state(info).cast::<Use>().as_ref();
        if let Some(state) = state {
            state.span.get_or_init(|| call.audit().span());
        }
        if let Err(error) = contain_panic(|| call.execute(&arguments, Output::new(result, rows))) {
            let message = describe(call, &error);
            call.audit().fail(call.act(), None, error.kind().name());
            // Only `TRY` calls again after a failure.
            if !error.kind().is_bad_value() && state.is_some_and(|state| state.faults.fetch_add(1, Relaxed) == 1) {
                warn(&format!("TRY turns this error into NULLs, which try_reveal would not: {message}"));
            }
            ffi::duckdb_scalar_function_set_error(info, c_text(&message).as_ptr());
        }
    }
}

fn describe(call: &Call, error: &Error) -> String {
    let kind = error.kind().name().replace('-', "_").to_uppercase();
    let mut message = format!("[CELLVEIL_{kind}] {}: {error}", call.function().name());
    // SAFETY: the version is a static string.
    let version = unsafe { CStr::from_ptr(ffi::duckdb_library_version()) };
    if error.kind().is_bad_value() && !call.is_volatile() && version.to_bytes().starts_with(b"v1.") {
        message += "\nhint: DuckDB 1.5 also passes values that a WHERE or a CASE left out; if this may be one, use \
                    try_reveal, a version 2 policy file (`cellveil upgrade`) or DuckDB 2";
    }
    message
}

/// DuckDB's C API has no way to warn or to log.
fn warn(message: &str) {
    // A closed standard error is no reason to fail a query.
    let _ = writeln!(io::stderr(), "warning: Cellveil: {message}");
}

unsafe extern "C" fn copy_call(call: *mut c_void) -> *mut c_void {
    // SAFETY: DuckDB passes back the pointer that `bind` or this function gave it.
    let call: &Call = unsafe { &*call.cast() };
    Box::into_raw(Box::new(call.clone())).cast()
}

unsafe extern "C" fn free<T>(boxed: *mut c_void) {
    // SAFETY: this is registered only beside a `Box<T>`, and DuckDB calls it once.
    drop(unsafe { Box::from_raw(boxed.cast::<T>()) });
}

/// A panic that reached DuckDB would abort the process.
fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let panicked = |_| Err(Error::new(ErrorKind::Trap, "the extension failed", "report this as a bug"));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(panicked)
}

fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}
