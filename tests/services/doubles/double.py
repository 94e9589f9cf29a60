"""What every double shares: settings, injected faults and the record of requests."""

from __future__ import annotations

import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Generic, TypeVar

from .arguments import ControlError, call
from .messages import Json, Refusal, Reply, Request

Actions = dict[str, Callable[..., "Json | None"]]


@dataclass
class Settings:
    latency_ms: float = 0
    outage: bool = False
    deny: bool = False


@dataclass
class IssuerSettings(Settings):
    token_lifetime: int = 3600


@dataclass
class Fault:
    status: int | None = None
    body: str | None = None
    retry_after: int | str | None = None
    hang: float | None = None
    drop: bool = False
    redirect: str | None = None
    after: bool = False
    times: int = 1


@dataclass
class Received:
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    fields: Json
    credentials: list[str]
    time: float
    status: int = 0


S = TypeVar("S", bound=Settings)


class Double(ABC, Generic[S]):
    """One imitated server. `handle` and the control actions run under one lock; waits do not."""

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.url = ""
        self.peer_urls: dict[str, str] = {}
        self._lock = threading.Lock()
        self._faults: list[Fault] = []
        self._fault_path = ""
        self._fault_method: str | None = None
        self._received: list[Received] = []
        self._connections = 0
        self._in_flight = 0
        self._peak = 0

    @abstractmethod
    def handle(self, request: Request) -> Reply:
        """Plays the service. May raise Refusal."""

    @abstractmethod
    def failure(self, status: int) -> Refusal:
        """The service's error for an injected status."""

    @abstractmethod
    def expire_tokens(self) -> None:
        """Expires every issued token that this server would accept."""

    def describe(self) -> Json:
        return {"url": self.url}

    def actions(self) -> Actions:
        """The control calls that only this kind of double has."""
        return {}

    def connected(self) -> None:
        with self._lock:
            self._connections += 1

    def respond(self, request: Request) -> Reply | None:
        headers = {name.lower(): value for name, value in request.headers.items()}
        sent = (request.query, headers, request.form or request.json or {}, request.credentials)
        received = Received(request.method, request.path, *sent, time.time())
        with self._lock:
            self._received.append(received)
            self._in_flight += 1
            self._peak = max(self._peak, self._in_flight)
            fault = Fault(drop=True) if self.settings.outage else self._next_fault(request)
        try:
            time.sleep(self.settings.latency_ms / 1000)
            reply = self._reply(request, fault)
            received.status = reply.status if reply else 0
            return reply
        finally:
            with self._lock:
                self._in_flight -= 1

    def control(self, method: str, action: str, fields: Json) -> Json:
        posted: Actions = {"faults": self._set_faults, "expire_tokens": self.expire_tokens}
        with self._lock:
            if (method, action) == ("POST", "settings"):
                self.settings = call(type(self.settings), asdict(self.settings) | fields)
                return asdict(self.settings)
            if (method, action) == ("GET", "requests"):
                return call(self._report, fields)
            if (method, action) == ("DELETE", "requests"):
                self._received, self._connections, self._peak = [], 0, 0
                return {}
            if method == "POST" and (target := (posted | self.actions()).get(action)):
                return call(target, fields) or {}
        raise ControlError(f"this server has no call {method} {action}")

    def _reply(self, request: Request, fault: Fault) -> Reply | None:
        if fault.after:
            self._play(request)
        if fault.hang is not None or fault.drop:
            time.sleep(fault.hang or 0)
            return None
        if fault.redirect:
            location = self.peer_urls[fault.redirect] + request.target
            return Reply(fault.status or 307, "", {"Location": location})
        if fault.status is None:
            return self._play(request)
        reply = self.failure(fault.status).reply
        if fault.body is not None:
            reply.body = fault.body
        if fault.retry_after is not None:
            reply.headers["Retry-After"] = str(fault.retry_after)
        return reply

    def _play(self, request: Request) -> Reply:
        try:
            with self._lock:
                return self.handle(request)
        except Refusal as refusal:
            return refusal.reply

    def _next_fault(self, request: Request) -> Fault:
        if not self._faults or not _matches(request, self._fault_path, self._fault_method):
            return Fault()
        fault = self._faults[0]
        fault.times -= 1
        if fault.times == 0:
            del self._faults[0]
        return fault

    def _set_faults(self, faults: list[Json], path: str = "", method: str | None = None) -> None:
        queue = [call(Fault, fields) for fields in faults]
        for fault in queue:
            if fault.redirect and fault.redirect not in self.peer_urls:
                raise ControlError(f"redirect to one of {', '.join(self.peer_urls)}")
            if fault.times < 1:
                raise ControlError("times must be at least 1")
            if fault.after and not (fault.status or fault.drop or fault.hang or fault.redirect):
                raise ControlError("after needs a status, drop, hang or redirect")
        self._faults, self._fault_path, self._fault_method = queue, path, method

    def _report(self, path: str = "", method: str | None = None, status: str | None = None) -> Json:
        chosen = [
            received
            for received in self._received
            if _matches(received, path, method) and status in (None, str(received.status))
        ]
        return {
            "count": len(chosen),
            "statuses": dict(Counter(str(received.status) for received in chosen)),
            "connections": self._connections,
            "peak_concurrency": self._peak,
            "credentials": sorted({each for received in chosen for each in received.credentials}),
            "requests": [vars(received) for received in chosen],
        }


def _matches(request: Request | Received, path: str, method: str | None) -> bool:
    return path in request.path and method in (None, request.method)
