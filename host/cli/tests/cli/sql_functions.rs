//! `sql functions`. The Spark tests run what it prints.

use crate::support::Folder;

const POLICIES: &str = r#"# $$ ${x}; '''
[scopes]
prod = "databricks"

[keys]
cards = "{{secrets/prod/cards}}"
local = "env:LOCAL_KEY"

[policies]
card = { method = "ff1", format = "card", key = "cards" }
notes = { method = "gcm", key = "local" }

[functions]
encrypt_card = { call = "protect", policy = "card" }
"#;
const COMMAND: &str = "cellveil sql functions --function-schema main.cellveil --wheel /Volumes/a/b/c.whl";

fn folder(policies: &str) -> Folder {
    let folder = Folder::empty();
    folder.write("cellveil.toml", policies);
    folder
}

#[test]
fn functions_come_with_the_grants_of_each_access() {
    let run = folder(POLICIES).ok(&format!("{COMMAND} --grant support=masked-only --grant 'a`b=c=protect-only'"));
    assert!(run.err.contains(r#"cannot read the key of "notes""#));
    insta::assert_snapshot!(run.out);
}

#[test]
fn no_text_of_the_user_s_ends_a_body_or_a_statement() {
    let script = folder(POLICIES).ok(&format!("{COMMAND}\"';\\$\\$\"")).out;
    assert_eq!(script.matches('$').count(), 4 * "$$$$".len());
    assert_eq!(script.matches(';').count(), script.matches("CREATE OR REPLACE FUNCTION").count());
}

#[test]
fn functions_that_could_not_work_print_nothing() {
    let without_scope = folder(&POLICIES.replace(r#""databricks""#, r#""dir:keys""#));
    assert_eq!(without_scope.fails(COMMAND, 3, "no policy has a key in Databricks secrets").out, "");
    folder(POLICIES).fails(&COMMAND.replace("main.cellveil", "main"), 2, "not a catalog and a schema");
    folder(POLICIES).fails(&format!("{COMMAND} --grant support"), 2, "NAME=masked-only");
}
