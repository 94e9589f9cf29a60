"""Runs the built command in the current folder."""

import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = ROOT / "target/release/cellveil"
TABLE = b"id,ssn,note\n1,078-05-1120,likes tea\n2,219-09-9999,owes us a letter\n"


class Command:
    """Its environment leads only to the given doubles, and has none of the user's variables."""

    def __init__(self, doubles):
        entra = doubles["entra"]
        self.environment = {
            "XDG_CACHE_HOME": str(ROOT / "target/tmp"),
            "HOME": os.getcwd(),
            "PATH": os.getcwd(),
            "CELLVEIL_CA_FILE": doubles.ca_file,
            "AZURE_AUTHORITY_HOST": entra["url"],
            "AZURE_TENANT_ID": entra["tenant_id"],
            "AZURE_CLIENT_ID": entra["client_id"],
            "AZURE_CLIENT_SECRET": entra["client_secret"],
        }

    def use_hashicorp(self, hashicorp):
        self.environment |= {
            "VAULT_ADDR": hashicorp["url"],
            "VAULT_CACERT": hashicorp["ca_file"],
            "VAULT_ROLE_ID": hashicorp["role_id"],
            "VAULT_SECRET_ID": hashicorp["secret_id"],
        }

    def use_google(self, doubles):
        """Signs in by `google.json`, a service account. Gives a credential file of each type."""
        files = doubles.post("google_sign_in/credentials")
        Path("google.json").write_text(json.dumps(files["service_account"]))
        self.environment |= {
            "GOOGLE_APPLICATION_CREDENTIALS": os.path.abspath("google.json"),
            "CLOUDSDK_API_ENDPOINT_OVERRIDES_SECRETMANAGER": doubles["google"]["url"],
            "CLOUDSDK_API_ENDPOINT_OVERRIDES_CLOUDKMS": doubles["google"]["url"],
            "CELLVEIL_ALLOWED_HOSTS": doubles["google_sign_in"]["url"].removeprefix("https://"),
            "GCE_METADATA_HOST": doubles["google_metadata"]["url"].removeprefix("http://"),
        }
        return files

    def start(self, arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([BINARY, *arguments.split()], env=self.environment, **pipes)

    def __call__(self, arguments, code=0):
        with self.start(arguments) as process:
            out, err = process.communicate(timeout=120)
        assert process.returncode == code, err.decode()
        for name, value in self.environment.items():
            if name.endswith(("SECRET", "SECRET_ID", "TOKEN", "PASSWORD", "_KEY")):
                assert value.encode() not in out + err, name
        return subprocess.CompletedProcess(arguments, code, out, err.decode())

    def json(self, arguments, code=0):
        return json.loads(self(f"{arguments} --json", code).stdout)

    def error(self, arguments, code):
        return json.loads(self(f"{arguments} --json", code).stderr.splitlines()[-1])["error"]
