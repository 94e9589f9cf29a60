"""Runs moto, an emulator of AWS, with signatures and IAM policies checked."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import Any

import boto3  # type: ignore[import-untyped]
from doubles.certificates import LOOPBACK, Certificates
from doubles.messages import Json

from .child import running

_REGION = "eu-west-1"
_BUCKET = "cellveil"
_READ = ["secretsmanager:GetSecretValue", "kms:Decrypt", "s3:GetObject", "s3:ListBucket"]


def client(service: str, moto: Json, user: str = "admin") -> Any:
    """boto3's client, given everything, so that it looks for nothing elsewhere."""
    return boto3.Session(
        aws_access_key_id=moto[user]["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=moto[user]["AWS_SECRET_ACCESS_KEY"],
        region_name=moto["region"],
    ).client(service, endpoint_url=moto["url"])


def policy(actions: list[str], **more: object) -> str:
    statement = {"Effect": "Allow", "Action": actions, **(more or {"Resource": "*"})}
    return json.dumps({"Version": "2012-10-17", "Statement": [statement]})


@contextmanager
def start(certificates: Certificates) -> Iterator[Json]:
    command = [sys.executable, "-P", "-m", "moto.server", "-H", LOOPBACK, "-p", "0"]
    with running(command, certificates.folder, ready=r"Running on (http://[\d.:]+)\s") as listening:
        moto: Json = {"url": listening[1], "region": _REGION, "bucket": _BUCKET}
        # Any key will do until checking is turned on.
        moto["admin"] = {"AWS_ACCESS_KEY_ID": "none", "AWS_SECRET_ACCESS_KEY": "none"}
        iam = client("iam", moto)
        client("s3", moto).create_bucket(
            Bucket=_BUCKET, CreateBucketConfiguration={"LocationConstraint": _REGION}
        )
        for user, actions in {"admin": ["*"], "reader": _READ, "guest": ["sts:AssumeRole"]}.items():
            iam.create_user(UserName=user)
            iam.put_user_policy(UserName=user, PolicyName=user, PolicyDocument=policy(actions))
            key = iam.create_access_key(UserName=user)["AccessKey"]
            moto[user] = {
                "AWS_ACCESS_KEY_ID": key["AccessKeyId"],
                "AWS_SECRET_ACCESS_KEY": key["SecretAccessKey"],
                "AWS_REGION": _REGION,
                "AWS_ENDPOINT_URL": moto["url"],
            }
        trust = policy(["sts:AssumeRole"], Principal={"AWS": "*"})
        role = iam.create_role(RoleName="reader", AssumeRolePolicyDocument=trust)
        iam.put_role_policy(RoleName="reader", PolicyName="reader", PolicyDocument=policy(_READ))
        with closing(HTTPConnection(moto["url"].removeprefix("http://"))) as control:
            control.request("POST", "/moto-api/reset-auth", "0", {"Content-Type": "text/plain"})
            assert control.getresponse().status == 200
        yield moto | {"role_arn": role["Role"]["Arn"]}
