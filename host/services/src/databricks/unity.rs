//! Secrets in Unity Catalog, as `unity:CATALOG.SCHEMA.NAME`.

use serde_json::json;

use super::turns::{self, Claims};
use super::workspace::{NEW_CREDENTIAL, Workspace};
use crate::ServiceProblem::MissingRole;
use crate::client::url::escape;
use crate::client::{Remedies, Reply, Request, Services};
use crate::service::{Change, Store, Stored, Writes, already_exists, as_text};
use crate::{Error, ErrorKind, Result, Secret};

pub const STORE: Store = Store { scheme: "unity", scope_joiner: Some('.'), fetch, writes: Writes::Keysets(write) };
const SECRETS: &str = "api/2.1/unity-catalog/secrets";
const MOST_WITHDRAWALS: usize = 3;

fn fetch(services: Services, path: &str) -> Result<Stored> {
    let (schema, name) = Schema::of(services, path)?;
    schema.get(name).map(Stored::Secret)
}

fn write(services: Services, path: &str, change: Change) -> Result<()> {
    let (schema, name) = Schema::of(services, path)?;
    turns::take(services, &schema, name, &mut || {
        let old = schema.get(name);
        let exists = old.is_ok();
        let new = change(old)?;
        if exists {
            let request = schema.request(name, "?update_mask=value").json("PATCH", json!({"value": as_text(&new)?}));
            return schema.accepted(schema.workspace.send(&request)?, "WRITE SECRET").map(drop);
        }
        // If a reply was lost and the request repeated, what exists is ours.
        let is_ours = || schema.get(name).is_ok_and(|stored| stored.expose() == new.expose());
        let is_made = schema.create(name, as_text(&new)?, "A Cellveil keyset")? || is_ours();
        if is_made { Ok(()) } else { Err(already_exists("the secret")) }
    })
}

struct Schema<'a> {
    workspace: Workspace<'a>,
    catalog: &'a str,
    name: &'a str,
}

impl<'a> Schema<'a> {
    fn of(services: Services<'a>, path: &'a str) -> Result<(Self, &'a str)> {
        match path.split('.').collect::<Vec<_>>()[..] {
            [catalog, name, secret] if ![catalog, name, secret].contains(&"") => {
                Ok((Self { workspace: Workspace::find(services)?, catalog, name }, secret))
            }
            _ => Err(Error::new(
                ErrorKind::InvalidConfig,
                "the name does not have three parts",
                "write unity:CATALOG.SCHEMA.NAME, or for a scope unity:CATALOG.SCHEMA",
            )),
        }
    }

    fn request(&self, secret: &str, query: &str) -> Request {
        self.workspace.request(&format!("{SECRETS}/{}{query}", escape(&[self.catalog, self.name, secret].join("."))))
    }

    fn grant(&self, privilege: &str) -> String {
        format!("grant {privilege} and USE SCHEMA on {0}.{1}, and USE CATALOG on {0}", self.catalog, self.name)
    }

    fn accepted(&self, reply: Reply, privilege: &str) -> Result<Reply> {
        let missing = "check the catalog, the schema and the name, and that the workspace has Unity Catalog secrets";
        reply.accepted(&Remedies { credential: NEW_CREDENTIAL, role: &self.grant(privilege), missing })
    }

    fn get(&self, secret: &str) -> Result<Secret> {
        let reply = self.accepted(self.workspace.send(&self.request(secret, "?include_value=true"))?, "READ SECRET")?;
        if reply.json.text("/effective_value").is_none() && reply.json.text("/name").is_some() {
            return Err(reply.problem(MissingRole, "withholds the secret's value", self.grant("READ SECRET")));
        }
        Ok(reply.field("/effective_value")?.into())
    }

    /// False if there is such a secret already.
    fn create(&self, secret: &str, value: &str, comment: &str) -> Result<bool> {
        let body = json!({"catalog_name": self.catalog, "schema_name": self.name, "name": secret, "value": value, "comment": comment});
        let reply = self.workspace.send(&self.workspace.request(SECRETS).json("POST", body))?;
        if reply.status == 409 || reply.code().ends_with("ALREADY_EXISTS") {
            return Ok(false);
        }
        self.accepted(reply, "CREATE SECRET").map(|_| true)
    }

    fn holds(&self, claim: &str, writer: &str) -> Result<bool> {
        Ok(self.workspace.send(&self.request(claim, ""))?.json.text("/comment") == Some(writer))
    }
}

fn claim_on(key: &str) -> String {
    format!("cellveil_lock_{key}")
}

/// A listing hides other principals' secrets, so all writers try to make the same one. Nobody removes
/// another's claim, however old: a removal takes no condition, and could hit a newer one.
impl Claims for Schema<'_> {
    fn claim(&self, key: &str, writer: &str) -> Result<Option<String>> {
        let claim = claim_on(key);
        let made = self.create(&claim, "a Cellveil writer's claim", writer);
        let is_ours = made.and_then(|made| Ok(made || self.holds(&claim, writer)?));
        Ok((!is_ours.inspect_err(|_| self.withdraw(key, writer))?).then(|| [self.catalog, self.name, &claim].join(".")))
    }

    fn withdraw(&self, key: &str, writer: &str) {
        let claim = claim_on(key);
        // Repeated blindly, a removal whose reply was lost would hit the next writer's claim.
        let removal = Request { method: "DELETE", may_repeat: false, ..self.request(&claim, "") };
        for _ in 0..MOST_WITHDRAWALS {
            if self.holds(&claim, writer) != Ok(true)
                || self.workspace.send(&removal).is_ok_and(|reply| reply.is_success())
            {
                return;
            }
        }
    }
}
