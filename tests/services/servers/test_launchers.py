"""The `serve` command, HashiCorp Vault and Azurite."""

import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import requests
from launchers.client import HttpError, call
from launchers.spawn import SERVE, serve


def test_closing_standard_input_stops_the_doubles_and_removes_their_files():
    with serve() as description:
        assert Path(description["ca_file"]).exists()
    assert not Path(description["ca_file"]).parent.exists()


@pytest.mark.usefixtures("hashicorp")
def test_a_killed_launcher_leaves_no_server_behind():
    pipe = subprocess.PIPE
    with subprocess.Popen([SERVE, "hashicorp"], stdin=pipe, stdout=pipe) as launcher:
        server = json.loads(launcher.stdout.readline())
        launcher.kill()
    with pytest.raises(OSError):
        for _ in range(100):
            call("GET", f"{server['url']}/v1/sys/health", ca_file=server["ca_file"])
            time.sleep(0.1)
    shutil.rmtree(Path(server["ca_file"]).parent)


def test_the_approle_may_use_kv_and_transit_but_not_make_keys(hashicorp):
    def send(method, path, token="", **body):
        url, headers = f"{hashicorp['url']}/v1/{path}", {"X-Vault-Token": token}
        return call(method, url, body or None, headers, hashicorp["ca_file"])

    role = {name: hashicorp[name] for name in ("role_id", "secret_id")}
    token = send("POST", "auth/approle/login", **role)["auth"]["client_token"]
    send("POST", "secret/data/launcher", token, data={"field": "v"})
    assert send("GET", "secret/data/launcher", token)["data"]["data"] == {"field": "v"}
    sealed = send("POST", "transit/encrypt/cellveil", token, plaintext="AP8=")["data"]
    opened = send("POST", "transit/decrypt/cellveil", token, ciphertext=sealed["ciphertext"])
    assert opened["data"]["plaintext"] == "AP8="
    with pytest.raises(HttpError, match="^403"):
        send("POST", "transit/encrypt/typo", token, plaintext="AP8=")


def test_azurite_accepts_only_entra_tokens_for_storage(azurite, principal):
    def send(method, resource, data=None):
        headers = {
            "Authorization": f"Bearer {principal().get_token(f'{resource}/.default').token}",
            "x-ms-version": "2023-11-03",
            "x-ms-blob-type": "BlockBlob",
        }
        url = "{url}/{container}/launcher".format(**azurite["azurite"])
        return requests.request(method, url, headers=headers, data=data, verify=azurite.ca_file)

    assert send("PUT", "https://storage.azure.com", b"blob").status_code == 201
    assert send("GET", "https://storage.azure.com").content == b"blob"
    assert send("GET", "https://vault.azure.net").status_code in (401, 403)
