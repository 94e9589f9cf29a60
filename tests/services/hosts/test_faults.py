"""What every service does under faults, shown on our Key Vault double."""

import time
from pathlib import Path

import pytest
from drivers import VALUE, Failure
from markers import KEY

NO_RETRY = "retry_seconds = 0"


def fail_reads(doubles, *faults):
    doubles.post("vault/faults", faults=faults, path="secrets")


def reads(doubles):
    return doubles.requests("vault", path="secrets")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline


def failure_of(client):
    try:
        client.protect()
    except Failure as failure:
        return failure.problem or failure.kind
    return None


def test_many_threads_cause_one_sign_in_and_one_fetch(host, doubles, secret_url):
    doubles.post("vault/settings", latency_ms=50)
    assert host.client(secret_url).apply("protect", "siv", [VALUE], 16) == [[host.expected]] * 16
    assert (doubles.requests("entra")["count"], reads(doubles)["count"]) == (1, 1)


def test_threads_that_wait_for_a_fetch_share_its_failure(host, doubles, secret_url):
    doubles.post("vault/settings", latency_ms=400, deny=True)
    with host.fails("missing-role"):
        host.client(secret_url).apply("protect", "siv", [VALUE], 8)
    assert reads(doubles)["count"] < 4


def test_passing_faults_are_retried_no_sooner_than_asked(host, doubles, secret_url):
    doubles.post("entra/faults", faults=[{"status": 503}])
    throttled = {"status": 429, "retry_after": 1}
    fail_reads(doubles, throttled, {"status": 502, "body": "<html>"}, {"drop": True})
    assert host.finds_key(secret_url)
    first, second, *others = reads(doubles)["requests"]
    assert second["time"] - first["time"] >= 1 and len(others) == 2


def test_retries_and_waits_stay_within_their_bounds(host, doubles, secret_url):
    fail_reads(doubles, {"status": 429, "retry_after": 3600}, {"status": 500, "times": 100})
    host.refuses(secret_url, "", "throttled")
    assert reads(doubles)["count"] == 1
    host.refuses(secret_url, "retry_seconds = 1", "unreachable", "is failing")
    assert reads(doubles)["count"] <= 5
    fail_reads(doubles, {"hang": 30})
    impatient = f"timeout_seconds = 1\n{NO_RETRY}"
    host.refuses(secret_url, impatient, "unreachable", "did not answer in time")


def test_a_redirect_is_not_followed(host, doubles, secret_url):
    for server, path in [("entra", "token"), ("vault", "secrets")]:
        doubles.post(f"{server}/faults", faults=[{"redirect": "other_vault"}], path=path)
        host.refuses(secret_url, "", "unreachable", "redirect")
    assert doubles.requests("other_vault")["count"] == 0


def test_a_reply_that_is_not_the_services_is_refused(host, doubles, secret_url):
    fail_reads(doubles, {"status": 200, "body": "<html>Sign in</html>"})
    host.refuses(secret_url, "", "unreachable", "unexpected form")
    fail_reads(doubles, {"status": 418, "body": "<html>A proxy</html>"})
    host.refuses(secret_url, "", "unreachable", "refused the request", "HTTP 418")
    fail_reads(doubles, {"status": 200, "body": "x" * (5 << 20)})
    host.refuses(secret_url, "", "unreachable", "too large")


def test_only_a_known_authority_is_trusted(host, doubles, secret_url):
    host.set(CELLVEIL_CA_FILE=None)
    host.refuses(secret_url, "", "untrusted", "CELLVEIL_CA_FILE")
    Path("not.pem").write_text(KEY)
    for setting in ("not.pem", "file:not.pem"):
        host.refuses(secret_url, f"ca_file = '{setting}'", "invalid-config")
    assert doubles.requests("vault")["count"] == 0
    assert host.finds_key(secret_url, f"ca_file = '{doubles.ca_file}'")
    assert host.finds_key(secret_url, f"ca_file = 'file:{doubles.ca_file}'")


def test_an_outage_keeps_the_key_for_the_stated_time_and_a_denial_drops_it(
    host, doubles, secret_url
):
    strict = host.client(secret_url, f"{NO_RETRY}\nkeep_stale_seconds = 0", refresh_ms=20)
    patient = host.client(secret_url, NO_RETRY, refresh_ms=20)
    assert strict.protect() == patient.protect() == host.expected

    doubles.post("vault/settings", outage=True)
    until(lambda: failure_of(strict) == "unreachable")
    until(lambda: patient.protect() and "cannot reach" in "".join(patient.warnings()))

    doubles.post("vault/settings", outage=False, deny=True)
    until(lambda: failure_of(patient) == "missing-role")
    doubles.post("vault/settings", deny=False)
    assert strict.protect() == patient.protect() == host.expected


@pytest.mark.parametrize("loss", ["credential", "keyset"])
def test_only_an_outage_allows_a_stale_key(host, doubles, secret_url, loss):
    Path("secret").write_text(host.environment.pop("AZURE_CLIENT_SECRET"))
    services = "azure.client_secret = 'file:secret'"
    client = host.client(secret_url, services, top="version = 2", refresh_ms=20)
    client.protect()
    if loss == "credential":
        Path("secret").write_text("{{secrets/prod/unreplaced}}")
        doubles.post("vault/expire_tokens")
    else:
        doubles.post("vault/secret", name="cards", value="not a keyset")
    until(
        lambda: (
            failure_of(client) == {"credential": "bad-credential", "keyset": "invalid-key"}[loss]
        )
    )
