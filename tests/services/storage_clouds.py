"""A bucket of its own in each cloud, as that cloud's own client or a plain HTTP client sees it."""

import io
import uuid
from urllib.parse import quote, unquote
from xml.etree import ElementTree

import requests
from google.cloud import storage
from google.oauth2.credentials import Credentials
from launchers.moto import client


class Bucket:
    """`variable` sends the command to `endpoint`, and `environment` signs it in."""

    def stage(self, method, target, headers):
        """What a request is for: HEAD, read, list, begin, part, commit or remove."""
        if method == "GET":
            return "list" if "comp=list" in target or "list-type" in target else "read"
        return {"HEAD": "HEAD", "DELETE": "remove"}.get(method) or self.writing(target, headers)

    def denial(self, problem):
        """The service's refusal, as a fault for the relay."""
        status, code = self.refusals[problem]
        return status, {}, f"<Error><Code>{code}</Code></Error>".encode()

    def refusal(self, stage, request):
        """What the service would refuse and its emulator does not."""

    def unfinished(self):
        """The uploads that were neither committed nor given up, where that can be done."""
        return []


class Azure(Bucket):
    variable = "AZURE_STORAGE_ENDPOINT"
    role = "Storage Blob Data"

    def __init__(self, azurite):
        name, self.account = uuid.uuid4().hex, azurite["azurite"]["account"]
        self.url = f"abfss://{name}@{self.account}.dfs.core.windows.net"
        self.base, self.session = f"{azurite['azurite']['url']}/{name}", requests.Session()
        token = azurite.post("entra/token", resource="https://storage.azure.com")["access_token"]
        self.session.headers = {"Authorization": f"Bearer {token}", "x-ms-version": "2023-11-03"}
        self.session.trust_env, self.session.verify = False, azurite.ca_file
        self.send("PUT", "?restype=container")
        self.endpoint, self.environment = azurite["azurite"]["url"], {}
        self.refusals = {
            "bad-credential": (401, "InvalidAuthenticationInfo"),
            "missing-role": (403, "AuthorizationPermissionMismatch"),
            "network-block": (403, "AuthorizationFailure"),
            "throttled": (503, "ServerBusy"),
        }

    def close(self):
        with self.session:
            self.send("DELETE", "?restype=container")

    def writing(self, target, headers):
        return "commit" if "blocklist" in target else "remove" if "batch" in target else "part"

    def denial(self, problem):
        status, code = self.refusals[problem]
        return status, {"x-ms-error-code": code}

    def send(self, method, target, **options):
        reply = self.session.request(method, self.base + target, **options)
        reply.raise_for_status()
        return reply.content

    def __setitem__(self, name, data):
        self.send("PUT", f"/{quote(name)}", data=data, headers={"x-ms-blob-type": "BlockBlob"})

    def __getitem__(self, name):
        return self.send("GET", f"/{quote(name)}")

    def names(self, prefix=""):
        listing = self.send("GET", f"?restype=container&comp=list&prefix={prefix}")
        names = ElementTree.fromstring(listing).findall("Blobs/Blob/Name")
        return [name.text.removeprefix(prefix) for name in names]


class S3(Bucket):
    variable = "AWS_ENDPOINT_URL_S3"
    role = "s3:GetObject"

    def __init__(self, moto):
        self.name, self.client = uuid.uuid4().hex, client("s3", moto)
        self.url, self.endpoint, self.environment = f"s3://{self.name}", moto["url"], moto["admin"]
        place = {"LocationConstraint": moto["region"]}
        self.client.create_bucket(Bucket=self.name, CreateBucketConfiguration=place)
        self.refusals = {
            "bad-credential": (400, "ExpiredToken"),
            "missing-role": (403, "AccessDenied"),
            "throttled": (503, "SlowDown"),
        }

    def close(self):
        self.client.close()

    def stage(self, method, target, headers):
        return super().stage(method, target, headers) if "Authorization" in headers else "probe"

    def writing(self, target, headers):
        return "part" if "partNumber" in target else "commit" if "uploadId" in target else "begin"

    def refusal(self, stage, request):
        """moto heeds If-None-Match on a commit, but not If-Match."""
        if stage == "commit" and "If-Match" in request.headers:
            key = unquote(request.path.partition("?")[0]).split("/", 2)[2]
            now = self.client.head_object(Bucket=self.name, Key=key)["ETag"]
            if now != request.headers["If-Match"]:
                return 412, {}, b"<Error><Code>PreconditionFailed</Code></Error>"
        return None

    def unfinished(self):
        return self.client.list_multipart_uploads(Bucket=self.name).get("Uploads", [])

    def __setitem__(self, name, data):
        self.client.put_object(Bucket=self.name, Key=name, Body=data)

    def __getitem__(self, name):
        return self.client.get_object(Bucket=self.name, Key=name)["Body"].read()

    def names(self, prefix=""):
        listing = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        keys = (entry["Key"] for entry in listing)
        return [key.removeprefix(prefix) for key in keys if key.startswith(prefix)]


class Google(Bucket):
    """Google's client is all that fills and reads our double, which holds it to the real API."""

    variable = "STORAGE_EMULATOR_HOST"
    role = "roles/storage.objectViewer"

    def __init__(self, double, endpoint, token, ca_file):
        self.name, self.double, self.ca_file = uuid.uuid4().hex, double, ca_file
        double.buckets[self.name] = {}
        self.url, self.endpoint, self.environment = f"gs://{self.name}", endpoint, {}
        options = {"api_endpoint": endpoint}
        self.client = storage.Client("acme", Credentials(token), client_options=options)
        self.client._http.trust_env, self.client._http.verify = False, ca_file
        self.refusals = {
            "bad-credential": (401, "AuthenticationRequired"),
            "missing-role": (403, "AccessDenied"),
            "network-block": (403, "SecurityPolicyViolated"),
            "throttled": (429, "TooManyRequests"),
        }

    def close(self):
        self.client.close()

    def writing(self, target, headers):
        if "upload_id" not in target:
            return "begin"
        return "part" if headers["Content-Range"].endswith("/*") else "commit"

    def unfinished(self):
        return [session for session in self.double.sessions.values() if not session.is_done]

    def __setitem__(self, name, data):
        # With no size given, the client makes a resumable upload.
        self.client.bucket(self.name).blob(name, 4 << 20).upload_from_file(io.BytesIO(data))

    def __getitem__(self, name):
        return self.client.bucket(self.name).blob(name).download_as_bytes()

    def names(self, prefix=""):
        listing = self.client.list_blobs(self.name, prefix=prefix)
        return [blob.name.removeprefix(prefix) for blob in listing]
