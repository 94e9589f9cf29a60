"""Makes sets of doubles and serves the API through which tests steer them."""

from __future__ import annotations

import itertools
from typing import Any

from .arguments import ControlError
from .aws_agents import AwsAgents
from .certificates import Certificates
from .ciphertrust import CipherTrust
from .databricks import Databricks
from .double import Double
from .entra import Entra, ManagedIdentity
from .google_keys import GoogleKeys
from .google_sign_in import GoogleMetadata, GoogleSignIn
from .key_vault import KeyVault
from .listener import Listener
from .messages import Json, Refusal, Reply, Request


class _Set:
    """One of each double, sharing a tenant with each other and nothing with other sets."""

    def __init__(self, certificates: Certificates) -> None:
        entra = Entra(certificates.folder)
        google = GoogleSignIn(certificates.folder)
        self.doubles: dict[str, Double[Any]] = {
            "databricks": Databricks(entra.tokens),
            "entra": entra,
            "identity": ManagedIdentity(entra),
            "vault": KeyVault(entra),
            "other_vault": KeyVault(entra),
            "hsm": KeyVault(entra, hsm=True),
            "ciphertrust": CipherTrust(),
            "aws_agents": AwsAgents(),
            "google": GoogleKeys(google.tokens),
            "google_sign_in": google,
            "google_metadata": GoogleMetadata(google),
        }
        tls, plain = certificates.server_context(), ("identity", "aws_agents", "google_metadata")
        self._listeners = {
            name: Listener(double, None if name in plain else tls)
            for name, double in self.doubles.items()
        }
        urls = {name: listener.url for name, listener in self._listeners.items()}
        for name, double in self.doubles.items():
            double.url, double.peer_urls = urls[name], urls

    def close(self) -> None:
        for listener in self._listeners.values():
            listener.close()


class Control:
    def __init__(self, certificates: Certificates) -> None:
        self._certificates = certificates
        self._sets: dict[str, _Set] = {}
        self._numbers = itertools.count(1)
        self._listener = Listener(self, tls=None)

    def new_set(self) -> Json:
        number, servers = str(next(self._numbers)), _Set(self._certificates)
        self._sets[number] = servers
        return {
            "control": f"{self._listener.url}/sets/{number}",
            "new_set": f"{self._listener.url}/sets",
            "ca_file": str(self._certificates.ca_file),
            **{name: double.describe() for name, double in servers.doubles.items()},
        }

    def close(self) -> None:
        self._listener.close()
        for servers in list(self._sets.values()):
            servers.close()

    def connected(self) -> None:
        """Connections to the control API are not counted."""

    def respond(self, request: Request) -> Reply:
        try:
            return Reply(200, self._dispatch(request))
        except ControlError as error:
            return Reply(400, {"error": str(error)})
        except Refusal as refusal:
            return Reply(400, refusal.reply.body)

    def _dispatch(self, request: Request) -> Json:
        root, *path = request.segments or [""]
        if (request.method, root, path) == ("POST", "sets", []):
            return self.new_set()
        if root != "sets" or not path or path[0] not in self._sets:
            raise ControlError("no such set; POST /sets makes one")
        if request.method == "DELETE" and len(path) == 1:
            self._sets.pop(path[0]).close()
            return {}
        doubles = self._sets[path[0]].doubles
        if len(path) != 3 or path[1] not in doubles:
            raise ControlError(f"call SERVER/ACTION, where SERVER is one of {', '.join(doubles)}")
        fields = request.json if request.body else request.query
        if fields is None:
            raise ControlError("the body must be a JSON object")
        return doubles[path[1]].control(request.method, path[2], fields)
