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
const COMMAND: &str = "cellveil sql functions --function-schema main.cellveil --wheel /Volumes/a/b/c/d.whl";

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

#[test]
fn unity_catalog_secrets_are_declared_and_granted_to_the_owner_alone() {
    let policies = POLICIES.replace("{{secrets/prod/cards}}", "unity:main.keys.c'$;s");
    let run = folder(&policies).ok(&format!("{COMMAND} --owner stewards --grant readers=views-only"));
    assert!(!run.out.contains("secret(") && !run.err.contains("secret()"));
    for part in [
        "SECRETS (`main`.`keys`.`c'$;s`)\nENVIRONMENT (",
        "environment_version = '6'",
        r"'cards': ('main', 'keys', 'c\U00000027\U00000024\U0000003bs')",
        "GRANT READ SECRET ON SECRET `main`.`keys`.`c'$;s` TO `stewards`",
        "ALTER FUNCTION `main`.`cellveil`.cellveil_read OWNER TO `stewards`",
    ] {
        assert!(run.out.contains(part), "{part}");
    }
    let granted = run.out.lines().filter_map(|line| line.strip_suffix(" TO `readers`;")?.split(" ON ").next());
    let uses = ["GRANT USE CATALOG", "GRANT USE SCHEMA"];
    assert_eq!(granted.collect::<Vec<_>>(), [&uses[..], &uses, &["GRANT READ VOLUME"]].concat());
    folder(&policies).fails(&COMMAND.replace("--wheel", "--jar"), 3, "use --wheel");
}

#[test]
fn a_writer_is_deterministic_where_every_policy_that_it_can_reach_is() {
    let random = |policies: &str| -> Vec<String> {
        let script = folder(policies).ok(COMMAND).out;
        let functions =
            script.split("FUNCTION `main`.`cellveil`.").filter(|text| text.contains("NOT DETERMINISTIC\nCOMMENT"));
        functions.map(|text| text.split('(').next().unwrap().to_owned()).collect()
    };
    assert_eq!(random(POLICIES), ["protect_with_key"]);
    assert_eq!(
        random(&POLICIES.replace("env:LOCAL_KEY", "unity:a.b.c")),
        ["protect", "try_protect", "reprotect", "protect_array", "protect_with_key"]
    );
}
