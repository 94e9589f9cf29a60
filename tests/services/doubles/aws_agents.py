"""A double of what hands out AWS credentials: a container's agent, IMDSv2 and the SSO portal.

It gives whatever credentials a test has set, such as those of a moto user.
"""

from __future__ import annotations

import secrets
import time
from dataclasses import dataclass

from .double import Double, IssuerSettings
from .messages import Json, Refusal, Reply, Request

_ROLES = "/latest/meta-data/iam/security-credentials/"
_SSO_QUERY = {"account_id": "123456789012", "role_name": "Reader"}


@dataclass
class AgentSettings(IssuerSettings):
    key_id: str = ""
    secret: str = ""
    session: str = ""


class AwsAgents(Double[AgentSettings]):
    def __init__(self) -> None:
        super().__init__(AgentSettings())
        self._token = secrets.token_hex(16)

    def describe(self) -> Json:
        return {"url": self.url, "token": self._token}

    def expire_tokens(self) -> None:
        self._token = secrets.token_hex(16)

    def failure(self, status: int) -> Refusal:
        return Refusal(status, "")

    def handle(self, request: Request) -> Reply:
        given, end = self.settings, int(time.time()) + self.settings.token_lifetime
        if (request.method, request.path) == ("PUT", "/latest/api/token"):
            if "x-aws-ec2-metadata-token-ttl-seconds" not in request.headers:
                raise self.failure(400)
            return Reply(200, self._token)
        if request.path == "/federation/credentials" and request.query == _SSO_QUERY:
            self._admit(request, "x-amz-sso_bearer_token")
            role = {"accessKeyId": given.key_id, "secretAccessKey": given.secret}
            session = {"sessionToken": given.session, "expiration": end * 1000}
            return Reply(200, {"roleCredentials": role | session})
        if request.path not in ("/container", _ROLES, f"{_ROLES}reader"):
            raise self.failure(404)
        in_container = request.path == "/container"
        self._admit(request, "authorization" if in_container else "x-aws-ec2-metadata-token")
        if request.path == _ROLES:
            return Reply(200, "reader")
        expiry = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(end))
        keys = {"AccessKeyId": given.key_id, "SecretAccessKey": given.secret}
        return Reply(200, keys | {"Token": given.session, "Expiration": expiry})

    def _admit(self, request: Request, header: str) -> None:
        if request.headers.get(header) != self._token:
            raise self.failure(401)
