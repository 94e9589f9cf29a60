//! Databricks secret scopes.

mod turns;
mod unity;
mod workspace;

use serde_json::{Value, json};

use self::turns::Claims;
use self::workspace::Workspace;
use crate::ServiceProblem::{MissingKey, MissingRole};
use crate::client::url::query;
use crate::client::{Remedies, Reply, Request, Services};
use crate::service::{Change, Service, Store, Stored, Writes, as_text};
use crate::{Error, ErrorKind, Result, Secret};

pub const SERVICE: Service = Service {
    settings: workspace::SETTINGS,
    stores: &[Store { scheme: "databricks", scope_joiner: None, fetch, writes: Writes::Keysets(write) }, unity::STORE],
    wrappers: &[],
};

fn fetch(services: Services, path: &str) -> Result<Stored> {
    let (scope, name) = Scope::of(services, path)?;
    scope.get(name).map(Stored::Secret)
}

fn write(services: Services, path: &str, change: Change) -> Result<()> {
    let (scope, name) = Scope::of(services, path)?;
    turns::take(services, &scope, name, &mut || scope.put(name, as_text(&change(scope.get(name))?)?))
}

struct Scope<'a> {
    workspace: Workspace<'a>,
    name: &'a str,
}

impl<'a> Scope<'a> {
    fn of(services: Services<'a>, path: &'a str) -> Result<(Self, &'a str)> {
        let (name, secret) = path.split_once('/').ok_or_else(|| {
            Error::new(ErrorKind::InvalidConfig, "the reference names no scope", "write {{secrets/scope/name}}")
        })?;
        Ok((Self { workspace: Workspace::find(services)?, name }, secret))
    }

    fn request(&self, call: &str) -> Request {
        self.workspace.request(&format!("api/2.0/secrets/{call}"))
    }

    fn send(&self, request: &Request, permission: &str) -> Result<Reply> {
        let reply = self.workspace.send(request)?;
        match (reply.code(), permission) {
            ("BAD_REQUEST", "READ") => Err(reply.problem(
                MissingRole,
                "gives this secret only to notebooks and jobs",
                "run there, or keep the key in a store that this machine may read",
            )),
            ("INVALID_PARAMETER_VALUE", "READ") => Err(reply.problem(
                MissingKey,
                "allows no scope or secret of that name",
                "check both names with `databricks secrets list-secrets SCOPE`",
            )),
            ("BAD_REQUEST", _) => Err(reply.problem(
                MissingRole,
                "does not write to this scope",
                "if Key Vault backs it, write to https://VAULT/secrets/NAME instead",
            )),
            _ => reply.accepted(&Remedies {
                credential: workspace::NEW_CREDENTIAL,
                role: &format!("grant it with `databricks secrets put-acl {} PRINCIPAL {permission}`", self.name),
                missing: "check the scope and the name with `databricks secrets list-secrets SCOPE`",
            }),
        }
    }

    fn get(&self, name: &str) -> Result<Secret> {
        let request = self.request(&format!("get?{}", query(&[("scope", self.name), ("key", name)])));
        self.send(&request, "READ")?.bytes("/value")
    }

    fn post(&self, call: &str, body: Value) -> Result<()> {
        self.send(&self.request(call).json("POST", body), "WRITE").map(drop)
    }

    fn put(&self, name: &str, text: &str) -> Result<()> {
        self.post("put", json!({"scope": self.name, "key": name, "string_value": text}))
    }

    fn remove(&self, name: &str) {
        // A claim that is left behind only delays the next writer.
        let _ = self.post("delete", json!({"scope": self.name, "key": name}));
    }
}

/// Each writer puts a claim of its own in the scope and then looks for others: of two at once, at least
/// one backs off.
impl Claims for Scope<'_> {
    fn claim(&self, key: &str, writer: &str) -> Result<Option<String>> {
        let prefix = format!("cellveil-lock.{key}.");
        let own = format!("{prefix}{writer}");
        self.put(&own, "a Cellveil writer's claim")?;
        let listed = self.send(&self.request(&format!("list?{}", query(&[("scope", self.name)]))), "READ");
        let listed = listed.inspect_err(|_| self.remove(&own))?;
        let claims: Vec<_> = (listed.json.list("/secrets").iter())
            .filter_map(|entry| {
                Some((entry["key"].as_str()?.to_ascii_lowercase(), entry["last_updated_timestamp"].as_u64()))
            })
            .filter(|(name, _)| name.starts_with(&prefix))
            .collect();
        // Both times are the workspace's, so this machine's clock does not matter.
        let now = claims.iter().find(|(name, _)| *name == own).and_then(|(_, made)| *made).unwrap_or(0);
        let is_live =
            |made: Option<u64>| made.is_none_or(|made| now.saturating_sub(made) / 1000 < turns::CLAIM_SECONDS);
        let rival = claims.into_iter().find(|(name, made)| *name != own && is_live(*made));
        Ok(rival.map(|(name, _)| name).inspect(|_| self.remove(&own)))
    }

    fn withdraw(&self, key: &str, writer: &str) {
        self.remove(&format!("cellveil-lock.{key}.{writer}"));
    }
}
