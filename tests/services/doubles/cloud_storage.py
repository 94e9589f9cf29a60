"""A double of Google Cloud Storage: XML to read, list and delete, and JSON's resumable upload.

Google's own client writes and reads through it in the tests, and so it has those JSON calls too.
"""

from __future__ import annotations

import base64
import itertools
import re
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import quote, unquote
from xml.sax.saxutils import escape

import google_crc32c

from .messages import Json, Refusal, Reply, Request

_GRAIN = 256 << 10
_PAGE = 3
_GENERATIONS = itertools.count(1_700_000_000_000_000)


@dataclass
class _Object:
    bucket: str
    name: str
    metadata: dict[str, str]
    data: bytes = b""
    generation: int = field(default_factory=lambda: next(_GENERATIONS))

    def crc32c(self) -> str:
        return base64.b64encode(google_crc32c.value(self.data).to_bytes(4, "big")).decode()

    def resource(self) -> Json:
        numbers = {"generation": str(self.generation), "size": str(len(self.data))}
        return {"bucket": self.bucket, "name": self.name, "crc32c": self.crc32c(), **numbers}


@dataclass
class _Session:
    upload: _Object
    if_generation: str | None
    is_done: bool = False


class CloudStorage:
    def __init__(self, accepts: Callable[[str], bool]) -> None:
        self.buckets: dict[str, dict[str, _Object]] = {}
        self.sessions: dict[str, _Session] = {}
        # The service may keep less of a chunk than it was sent.
        self.most_bytes_kept = 1 << 40
        self._accepts = accepts
        self._lock = threading.Lock()

    def connected(self) -> None:
        pass

    def respond(self, request: Request) -> Reply:
        try:
            with self._lock:
                return self._handle(request)
        except Refusal as refusal:
            return refusal.reply

    def _handle(self, request: Request) -> Reply:
        if "upload_id" in request.query:
            return self._continue(request)
        if not self._accepts(request.bearer):
            raise _xml_error(401, "AuthenticationRequired")
        api = re.fullmatch(r"(/upload|/download)?/storage/v1/b/([^/]+)/o/?(.*)", request.path)
        bucket, _, name = request.path[1:].partition("/")
        bucket, name = map(unquote, api.groups()[1:] if api else (bucket, name))
        if bucket not in self.buckets:
            raise _xml_error(404, "NoSuchBucket")
        if request.method == "POST":
            return self._begin(request, bucket)
        if not name:
            return _listing(request, self.buckets[bucket], is_json=bool(api))
        if name not in self.buckets[bucket]:
            raise _xml_error(404, "NoSuchKey")
        if request.method == "DELETE":
            del self.buckets[bucket][name]
            return Reply(204)
        return _download(request, self.buckets[bucket][name])

    def _begin(self, request: Request, bucket: str) -> Reply:
        if request.query.get("uploadType") != "resumable" or not request.json:
            raise _json_error(400, "invalid")
        upload = _Object(bucket, request.json["name"], request.json.get("metadata") or {})
        session = _Session(upload, request.query.get("ifGenerationMatch"))
        self._require_generation(session)
        self.sessions[upload_id := uuid.uuid4().hex] = session
        query = f"uploadType=resumable&name={quote(upload.name, safe='')}&upload_id={upload_id}"
        return Reply(200, headers={"Location": f"{request.origin}{request.path}?{query}"})

    def _continue(self, request: Request) -> Reply:
        upload_id = request.query["upload_id"]
        if upload_id not in self.sessions:
            raise _json_error(404, "notFound")
        session = self.sessions[upload_id]
        upload = session.upload
        if session.is_done:
            return Reply(200, upload.resource())
        if request.method == "DELETE":
            del self.sessions[upload_id]
            return Reply(499)
        stated = re.fullmatch(
            r"bytes (?:\*|(\d+)-(\d+))/(\*|\d+)", request.headers["Content-Range"]
        )
        if not stated or "Content-Length" not in request.headers:
            raise _json_error(400, "invalid")
        start, end = (int(stated[1]), int(stated[2]) + 1) if stated[1] else (0, 0)
        is_last = stated[3] != "*"
        is_whole = end - start == len(request.body) and (is_last or end % _GRAIN == 0)
        if start > len(upload.data) or not is_whole:
            raise _json_error(400, "invalid")
        upload.data += request.body[len(upload.data) - start :][: self.most_bytes_kept]
        if not is_last or len(upload.data) < int(stated[3]):
            return Reply(308, headers={"Range": f"bytes=0-{len(upload.data) - 1}"})
        if request.headers.get("X-Goog-Hash") not in (None, f"crc32c={upload.crc32c()}"):
            raise _json_error(400, "invalid")
        self._require_generation(session)
        self.buckets[upload.bucket][upload.name], session.is_done = upload, True
        return Reply(200, upload.resource())

    def _require_generation(self, session: _Session) -> None:
        old = self.buckets[session.upload.bucket].get(session.upload.name)
        if session.if_generation not in (None, str(old.generation if old else 0)):
            raise _json_error(412, "conditionNotMet")


def _download(request: Request, found: _Object) -> Reply:
    headers = {f"x-goog-meta-{name}": value for name, value in found.metadata.items()}
    headers |= {"ETag": f'"{found.generation:x}"', "x-goog-generation": str(found.generation)}
    headers["Last-Modified"] = "Mon, 01 Jan 2024 00:00:00 GMT"
    if request.headers.get("If-Match") not in (None, headers["ETag"]):
        raise _xml_error(412, "PreconditionFailed")
    wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("Range", ""))
    if not wanted:
        return Reply(200, found.data, headers | {"x-goog-hash": f"crc32c={found.crc32c()}"})
    headers["Content-Range"] = f"bytes {wanted[1]}-{wanted[2]}/{len(found.data)}"
    return Reply(206, found.data[int(wanted[1]) : int(wanted[2]) + 1], headers)


def _listing(request: Request, objects: dict[str, _Object], is_json: bool) -> Reply:
    prefix, after = request.query.get("prefix", ""), request.query.get("continuation-token", "")
    names = sorted(name for name in objects if name.startswith(prefix) and name > after)
    if is_json:
        return Reply(200, {"items": [objects[name].resource() for name in names]})
    entries = "".join(
        f"<Contents><Key>{escape(name)}</Key><Size>{len(objects[name].data)}</Size>"
        "<LastModified>2024-01-01T00:00:00.000Z</LastModified></Contents>"
        for name in names[:_PAGE]
    )
    if len(names) > _PAGE:
        entries += f"<NextContinuationToken>{escape(names[_PAGE - 1])}</NextContinuationToken>"
    return Reply(200, f"<ListBucketResult>{entries}</ListBucketResult>")


def _xml_error(status: int, code: str) -> Refusal:
    return Refusal(status, f"<Error><Code>{code}</Code></Error>")


def _json_error(status: int, reason: str) -> Refusal:
    return Refusal(status, {"error": {"code": status, "errors": [{"reason": reason}]}})
