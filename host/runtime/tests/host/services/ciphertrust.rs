//! CipherTrust Manager, against our double.

use cellveil_host::{Cellveil, ErrorKind};

use super::servers::*;
use crate::support::fails;

const NAME: &str = "cards & more?";

fn with_manager(body: impl FnOnce(&Servers, Cellveil)) {
    let variables = |servers: &Servers| {
        let facts = [("CM_ADDRESS", "url"), ("CM_USERNAME", "username"), ("CM_PASSWORD", "password")];
        facts.map(|(name, fact)| (name, servers.fact(&format!("ciphertrust/{fact}")))).into()
    };
    with_doubles_and(variables, |servers| body(servers, client(servers, "")));
}

fn client(servers: &Servers, services: &str) -> Cellveil {
    servers.client(&format!("ciphertrust:{NAME}"), services)
}

#[test]
fn keys_are_created_and_rotated_by_the_service() {
    with_manager(|servers, cellveil| {
        assert_creates_and_rotates(|| client(servers, ""));
        fails(ErrorKind::NotPermitted, cellveil.set_key_enabled(&cellveil.keys()[0], 1, false));
    });
}
