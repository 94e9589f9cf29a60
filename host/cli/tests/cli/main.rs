//! Runs the built command as a user would. One binary, since each costs a link of wasmtime.
#![cfg(unix)]

mod first_release;
mod folders;
mod init;
mod json_lines;
mod keys;
mod manual;
mod messages;
mod output;
mod recognition;
mod records;
mod rotation;
mod spellings;
mod sql_functions;
mod support;
mod tables;
mod tokens;
mod upgrade;
mod version_2;
mod views;
