"""moto's server, playing an S3-compatible store on a loopback port."""

import subprocess
import sys
import uuid

import boto3

from tests.support.server import free_port, is_listening, wait_for


class S3Server:
    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = boto3.client(
            "s3",
            endpoint_url=self.url,
            region_name="us-east-1",
            aws_access_key_id="access",
            aws_secret_access_key="secret",
        )

    def __enter__(self):
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]
        self._process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_for(lambda: is_listening(self.port), what="moto to listen")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def new_bucket(self):
        """Makes an empty bucket. Returns the variables that point Screenroom at it."""
        name = f"media-{uuid.uuid4().hex[:8]}"
        self.client.create_bucket(Bucket=name)
        return {
            "SCREENROOM_S3_BUCKET": name,
            "SCREENROOM_S3_ENDPOINT": self.url,
            "SCREENROOM_S3_REGION": "us-east-1",
            "SCREENROOM_S3_ACCESS_KEY": "access",
            "SCREENROOM_S3_SECRET_KEY": "secret",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def keys(self, variables):
        """The names of everything in a bucket that `new_bucket` made."""
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=variables["SCREENROOM_S3_BUCKET"]
        )
        return [entry["Key"] for page in pages for entry in page.get("Contents", [])]
