//! Reads a policy's name while a query is bound, if the query spells it out.
//!
//! Asking DuckDB for an argument that holds a subquery fails the statement, and nothing says beforehand whether
//! it does. So such a function has a second overload, whose policy has a type that only a string literal takes.

use std::ffi::CStr;
use std::ptr;

use libduckdb_sys as ffi;

use crate::types::LogicalType;

/// Makes a string literal prefer [`LogicalType::policy_literal`] to VARCHAR. Says whether DuckDB agreed.
///
/// # Safety
/// The connection must be open.
pub unsafe fn register(connection: ffi::duckdb_connection) -> bool {
    /// A literal is a VARCHAR by the time that it is cast, so this only stands for the cost.
    unsafe extern "C" fn never(
        _: ffi::duckdb_function_info,
        _: ffi::idx_t,
        _: ffi::duckdb_vector,
        _: ffi::duckdb_vector,
    ) -> bool {
        false
    }

    // A bare NULL would suit both overloads alike, which DuckDB refuses.
    let costs = [(ffi::DUCKDB_TYPE_DUCKDB_TYPE_STRING_LITERAL, 0), (ffi::DUCKDB_TYPE_DUCKDB_TYPE_SQLNULL, 1000)];
    costs.into_iter().all(|(source, cost)| {
        // SAFETY: the handle is made and destroyed here, and DuckDB copies what it is given.
        unsafe {
            let mut cast = ffi::duckdb_create_cast_function();
            ffi::duckdb_cast_function_set_source_type(cast, LogicalType::with_id(source).raw());
            ffi::duckdb_cast_function_set_target_type(cast, LogicalType::policy_literal().raw());
            ffi::duckdb_cast_function_set_implicit_cast_cost(cast, cost);
            ffi::duckdb_cast_function_set_function(cast, Some(never));
            let state = ffi::duckdb_register_cast_function(connection, cast);
            ffi::duckdb_destroy_cast_function(&mut cast);
            state == ffi::DuckDBSuccess
        }
    })
}

/// The second argument of a call that took the literal's overload.
///
/// # Safety
/// `info` must be that of a bind in progress.
pub unsafe fn policy(info: ffi::duckdb_bind_info) -> Option<String> {
    let (mut context, mut value) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: each handle is checked for null where DuckDB may give one, and destroyed once.
    unsafe {
        let mut argument = ffi::duckdb_scalar_function_bind_get_argument(info, 1);
        if ffi::duckdb_expression_is_foldable(argument) {
            ffi::duckdb_scalar_function_get_client_context(info, &mut context);
            let mut error = ffi::duckdb_expression_fold(context, argument, &mut value);
            ffi::duckdb_destroy_error_data(&mut error);
            ffi::duckdb_destroy_client_context(&mut context);
        }
        ffi::duckdb_destroy_expression(&mut argument);
        let name = (!value.is_null() && !ffi::duckdb_is_null_value(value)).then(|| {
            let text = ffi::duckdb_get_varchar(value);
            let name = CStr::from_ptr(text).to_string_lossy().into_owned();
            ffi::duckdb_free(text.cast());
            name
        });
        ffi::duckdb_destroy_value(&mut value);
        name
    }
}
