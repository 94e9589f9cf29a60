"""Secrets Manager, KMS and each way to sign in, on moto with signatures checked."""

import hashlib
import json
import uuid
from pathlib import Path

import pytest
from launchers.moto import client
from markers import CREDENTIAL, KEY, KEY_BYTES

NO_KEYS = {"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None}


@pytest.fixture(scope="module")
def secrets(moto):
    return client("secretsmanager", moto)


@pytest.fixture(scope="module")
def session(moto):
    """Temporary credentials of the role that may read."""
    sts = client("sts", moto)
    return sts.assume_role(RoleArn=moto["role_arn"], RoleSessionName="test")["Credentials"]


@pytest.fixture(autouse=True)
def agents(host, doubles, moto, session):
    """The host starts as the user `reader`. Even a fault could take it only to our double."""
    given = {"key_id": session["AccessKeyId"], "secret": session["SecretAccessKey"]}
    doubles.post("aws_agents/settings", session=session["SessionToken"], **given)
    host.set(AWS_EC2_METADATA_SERVICE_ENDPOINT=doubles["aws_agents"]["url"], **moto["reader"])
    return doubles["aws_agents"]


@pytest.fixture
def name(secrets):
    return secrets.create_secret(Name=f"{uuid.uuid4()}/cards", SecretString=KEY)["Name"]


@pytest.fixture
def reference(name):
    return f"aws-secret:{name}"


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def keys_of(user):
    names = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
    return "".join(f"{name.lower()} = {user[name]}\n" for name in names)


def write_program(path, arguments, session):
    printed = json.dumps(session | {"Version": 1, "Expiration": session["Expiration"].isoformat()})
    write(path, f"#!/bin/sh\n[ \"$(printf '%s|' \"$@\")\" = '{arguments}' ] && echo '{printed}'")
    Path(path).chmod(0o700)


def test_a_secret_is_read_by_name_by_scope_and_by_arn(host, secrets, name, reference):
    assert host.finds_key(reference)
    prefix = name.removesuffix("/cards")
    assert host.finds_key("{{secrets/prod/cards}}", f"[scopes]\nprod = 'aws-secret:{prefix}'")
    host.set(AWS_REGION=None)
    host.refuses(reference, "", "bad-credential", "`region` under [services.aws]")
    arn = secrets.create_secret(Name=f"{name}-bytes", SecretBinary=KEY_BYTES)["ARN"]
    assert host.finds_key(f"aws-secret:{arn}")


def test_each_refusal_has_its_own_cause_and_remedy(host, moto, secrets, name, reference):
    host.refuses(f"{reference}-not", "", "missing-key", moto["region"])
    host.set(**moto["guest"])
    host.refuses(reference, "", "missing-role", "secretsmanager:GetSecretValue")
    host.set(AWS_SECRET_ACCESS_KEY=CREDENTIAL)
    host.refuses(reference, "", "bad-credential", "SignatureDoesNotMatch")
    host.set(AWS_ACCESS_KEY_ID="AKIAUNKNOWN")
    host.refuses(reference, "", "bad-credential", "InvalidClientTokenId")
    host.set(**moto["reader"])
    secrets.delete_secret(SecretId=name)
    host.refuses(reference, "", "disabled-key", "restore-secret")


def test_refusals_that_moto_lacks_go_by_their_code(host, doubles, agents, reference):
    host.set(AWS_ENDPOINT_URL_SECRETS_MANAGER=agents["url"])
    for code, message, problem, requests in [
        ("com.amazonaws#ThrottlingException", "", "throttled", 1),
        ("ExpiredTokenException", "", "bad-credential", 2),
        ("DecryptionFailure", "", "missing-role", 1),
        ("AccessDeniedException", "no VPC endpoint policy allows it", "network-block", 1),
    ]:
        body = json.dumps({"__type": code, "Message": f"{message} {KEY}"})
        doubles.post("aws_agents/faults", faults=[{"status": 400, "body": body, "times": 2}])
        doubles.clear_requests("aws_agents")
        host.refuses(reference, "retry_seconds = 0", problem, code.split("#")[-1])
        assert doubles.requests("aws_agents")["count"] == requests
    throttled = {"status": 400, "body": json.dumps({"__type": "ThrottlingException"})}
    found = {"status": 200, "body": json.dumps({"VersionId": "1", "SecretString": KEY})}
    doubles.post("aws_agents/faults", faults=[throttled, found])
    assert host.finds_key(reference)


def test_kms_unwraps_by_the_keys_arn_after_its_alias_has_moved(host, moto):
    kms, alias = client("kms", moto), f"alias/{uuid.uuid4()}"
    first, second = (kms.create_key()["KeyMetadata"]["Arn"] for _ in range(2))
    kms.create_alias(AliasName=alias, TargetKeyId=first)
    Path("key").write_text(KEY)
    host.client("file:key")
    assert "kms:Encrypt" in host.cli(f"key wrap main aws-kms:{alias}", 4).stderr
    host.set(**moto["admin"])
    assert host.cli.error("key wrap main aws-kms:alias/none", 4)["problem"] == "missing-key"
    assert first in host.cli(f"key wrap main aws-kms:{alias}").stderr
    kms.update_alias(AliasName=alias, TargetKeyId=second)
    host.set(**moto["reader"] | {"AWS_REGION": None})
    assert KEY[4:] not in Path("key").read_text() and host.finds_key("file:key")
    host.set(**moto["guest"])
    host.refuses("file:key", "", "missing-role", "kms:Decrypt")


def test_the_policy_file_wins_over_variables_and_they_over_profiles(host, moto, reference):
    write(".aws/credentials", f"[default]\n{keys_of(moto['guest'])}")
    write(".aws/config", f"[profile mine]\n{keys_of(moto['guest'])}")
    host.set(AWS_PROFILE="mine")
    assert host.finds_key(reference)
    host.refuses(reference, "aws.profile = 'mine'", "missing-role")
    host.refuses(reference, "aws.profile = 'other'", "bad-credential", 'no AWS profile "other"')
    host.set(AWS_SESSION_TOKEN="stale", SECRET=moto["reader"]["AWS_SECRET_ACCESS_KEY"])
    keys = (
        f"access_key_id = '{moto['reader']['AWS_ACCESS_KEY_ID']}', secret_access_key = 'env:SECRET'"
    )
    assert host.finds_key(reference, f"aws = {{ {keys} }}")


def test_a_profile_gives_keys_a_region_and_endpoints(host, moto, agents, reference):
    host.set(**NO_KEYS, AWS_REGION=None, AWS_ENDPOINT_URL=None)
    write(".aws/credentials", f"[default]\n{keys_of(moto['reader'])}")
    write(
        ".aws/config",
        f"[default]\nregion = {moto['region']}\ns3 =\n  region = us-west-2\nservices = own\n"
        f"endpoint_url = {agents['url']}\n"
        f"[services own]\nsecrets_manager =\n  endpoint_url = {moto['url']}\n",
    )
    assert host.finds_key(reference)


def test_a_role_is_assumed_for_a_profile_or_for_the_policy_file(host, moto, reference):
    role = moto["role_arn"]
    host.set(**moto["guest"])
    assert host.finds_key(reference, f"aws.role_arn = '{role}'")
    write(".aws/credentials", f"[guest]\n{keys_of(moto['guest'])}[own]\n{keys_of(moto['guest'])}")
    profiles = {
        "sourced": "source_profile = guest",
        "own": "source_profile = own",
        "variables": "credential_source = Environment",
        "circle": "source_profile = circle",
        "mfa": "source_profile = guest\nmfa_serial = 1",
    }
    text = (f"[profile {name}]\nrole_arn = {role}\n{more}\n" for name, more in profiles.items())
    write(".aws/config", "".join(text))
    for name in ("sourced", "own", "variables"):
        assert host.finds_key(reference, f"aws.profile = '{name}'")
    host.refuses(reference, "aws.profile = 'circle'", "bad-credential", "nothing to assume")
    host.refuses(reference, "aws.profile = 'mfa'", "bad-credential", "export-credentials")
    host.set(**moto["reader"])
    host.refuses(reference, f"aws.role_arn = '{role}'", "missing-role", "trust policy")


def test_a_web_identity_is_traded_unsigned(host, doubles, moto, agents, session, reference):
    """With checking on, moto refuses this unsigned call, so a double gives STS's reply."""
    fields = session | {"Expiration": session["Expiration"].isoformat()}
    xml = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    expired = "<ErrorResponse><Error><Code>ExpiredTokenException</Code></Error></ErrorResponse>"
    replies = [{"status": 200, "body": f"<Credentials>{xml}</Credentials>"}]
    doubles.post("aws_agents/faults", faults=[*replies, {"status": 400, "body": expired}])
    write("token", CREDENTIAL + "\n")
    host.set(**NO_KEYS, AWS_ENDPOINT_URL_STS=agents["url"], AWS_ROLE_ARN=moto["role_arn"])
    host.set(AWS_WEB_IDENTITY_TOKEN_FILE=str(Path("token").absolute()))
    assert host.finds_key(reference)
    (sent,) = doubles.requests("aws_agents")["requests"]
    assert "authorization" not in sent["headers"]
    assert sent["fields"] == {
        "Action": "AssumeRoleWithWebIdentity",
        "Version": "2011-06-15",
        "RoleArn": moto["role_arn"],
        "RoleSessionName": "cellveil",
        "WebIdentityToken": CREDENTIAL,
    }
    host.refuses(reference, "", "bad-credential", "ExpiredTokenException")


def test_a_credential_process_gets_its_words_with_no_shell(host, session, reference):
    host.set(**NO_KEYS)
    program = Path("my tools/sign in").absolute()
    write_program(program, "a b|$HOME;|", session)
    write(".aws/config", f"[default]\ncredential_process = \"{program}\" 'a b' $HOME;")
    assert host.finds_key(reference)
    write(".aws/config", f'[default]\ncredential_process = "{program}" {CREDENTIAL}')
    host.refuses(reference, "", "bad-credential", "credential_process", "failed")


def test_the_token_of_sso_login_is_traded_for_a_role(host, doubles, agents, session, reference):
    host.set(**NO_KEYS, AWS_ENDPOINT_URL_SSO=agents["url"], AWS_PROFILE="dev")
    write(
        ".aws/config",
        "[profile dev]\nsso_session = acme\nsso_account_id = 123456789012\nsso_role_name = Reader\n"
        "[sso-session acme]\nsso_region = us-east-1\n",
    )
    host.refuses(reference, "", "bad-credential", "aws sso login --profile dev")
    cache = f".aws/sso/cache/{hashlib.sha1(b'acme').hexdigest()}.json"
    write(cache, json.dumps({"accessToken": agents["token"], "refreshToken": CREDENTIAL}))
    assert host.finds_key(reference)
    doubles.post("aws_agents/expire_tokens")
    host.refuses(reference, "", "bad-credential", "has expired", "aws sso login")
    write_program("aws", "configure|export-credentials|--profile=dev|", session)
    assert host.finds_key(reference)


def test_a_containers_credentials_are_kept_until_they_run_out(host, doubles, agents, reference):
    host.set(**NO_KEYS, AWS_CONTAINER_CREDENTIALS_FULL_URI=f"{agents['url']}/container")
    host.refuses(reference, "", "bad-credential", "authorization token")
    write("token", agents["token"])
    host.set(AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=str(Path("token").absolute()))
    doubles.post("aws_agents/settings", token_lifetime=0)
    running = host.client(reference)
    running.fetch()
    doubles.post("aws_agents/settings", token_lifetime=3600)
    running.fetch()
    running.fetch()
    assert doubles.requests("aws_agents", status="200")["count"] == 2


@pytest.mark.parametrize("profile", ["", "role_arn = {}\ncredential_source = Ec2InstanceMetadata"])
def test_instance_metadata_is_used_only_when_asked_for(host, doubles, moto, reference, profile):
    host.set(**NO_KEYS)
    write(".aws/config", "[default]\n" + profile.format(moto["role_arn"]))
    host.refuses(reference, "", "bad-credential", "CELLVEIL_AWS_SIGN_IN=instance-metadata")
    host.set(AWS_EC2_METADATA_DISABLED="true", CELLVEIL_AWS_SIGN_IN="instance-metadata")
    host.refuses(reference, "", "bad-credential", "AWS_EC2_METADATA_DISABLED")
    assert doubles.requests("aws_agents")["count"] == 0
    host.set(AWS_EC2_METADATA_DISABLED=None)
    doubles.post("aws_agents/settings", session="", **admin_keys(moto))
    assert host.finds_key(reference)


def admin_keys(moto):
    admin = moto["admin"]
    return {"key_id": admin["AWS_ACCESS_KEY_ID"], "secret": admin["AWS_SECRET_ACCESS_KEY"]}
