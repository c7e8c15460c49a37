"""Tencent's official SDKs, pointed at a loopback server or at this process, and never further."""

import base64
import hmac
import io
import json
import time
import warnings
from urllib.parse import urlencode, urlsplit

import pytest
import requests
from django.test import Client
from qcloud_cos import CosConfig, CosS3Client, CosServiceError
from tencentcloud.common.credential import Credential
from tencentcloud.common.exception import TencentCloudSDKException
from tencentcloud.common.profile.client_profile import ClientProfile
from tencentcloud.common.profile.http_profile import HttpProfile
from tencentcloud.vod.v20180717 import models
from tencentcloud.vod.v20180717.vod_client import VodClient
from urllib3 import HTTPResponse

from detection.results import MediaInfo, Report, Segment
from detection.vocabulary import strictest
from tasks_api.actions import jobs, results
from tasks_api.actions.accounts import create_key
from tasks_api.actions.audit import SYSTEM
from tasks_api.jobs import runner

# No socket is opened for this address: `InProcess` answers it.
HERE = "127.0.0.1:8000"
VIDEO = MediaInfo("video", "mov", "video/mp4", 640, 360, 10, "h264", "aac", True)


class InProcess(requests.adapters.HTTPAdapter):
    """Hands a request, as the SDK made and signed it, to Django."""

    # Shared, because a new one loads the middleware again.
    django = Client()

    def send(self, request, **_):
        url, body = urlsplit(request.url), request.body or b""
        if not isinstance(body, bytes | str):
            body = b"".join(body)
        headers = {"Host": url.netloc} | {
            name: value.decode("latin-1") if isinstance(value, bytes) else value
            for name, value in request.headers.items()
        }
        meta = {"HTTP_" + name.upper().replace("-", "_"): value for name, value in headers.items()}
        meta["CONTENT_LENGTH"] = str(len(body))
        content_type = headers.get("Content-Type", "")
        if content_type:
            meta["CONTENT_TYPE"] = content_type
        for name in ("HTTP_CONTENT_LENGTH", "HTTP_CONTENT_TYPE"):
            meta.pop(name, None)
        answer = self.django.generic(request.method, request.path_url, body, content_type, **meta)
        with warnings.catch_warnings(action="ignore"):
            content = io.BytesIO(b"".join(answer))
        # Over a socket, a header is a letter a byte.
        sent = dict(answer.headers)
        raw = HTTPResponse(
            content, sent, answer.status_code, preload_content=False, request_method=request.method
        )
        return self.build_response(request, raw)


def browser(host=HERE):
    session = requests.Session()
    session.trust_env = False
    if host == HERE:
        session.mount("http://", InProcess())
    return session


class Account:
    """One key's clients. Without a `host`, they reach this process."""

    def __init__(self, access_key, secret_key, bucket, host=HERE):
        self.access_key, self.secret_key = access_key, secret_key
        self.bucket, self.host = bucket, host
        self.web = browser(host)
        self.vod = self.vod_client()
        self.cos = self.cos_client()

    @classmethod
    def of_project(cls, project):
        key = create_key(project, actor=SYSTEM).key
        return cls(key.access_key, key.secret_key, project.bucket)

    @classmethod
    def of_server(cls, server, api):
        key = api.key
        return cls(key["access_key"], key["secret_key"], key["bucket"], urlsplit(server.url).netloc)

    def vod_client(self, method="POST", sign_method=None, secret_key=None):
        http = HttpProfile(protocol="http", endpoint=self.host, reqMethod=method)
        # The region breaker would fail over to a host of the vendor's.
        profile = ClientProfile(sign_method, http, disable_region_breaker=True)
        client = VodClient(Credential(self.access_key, secret_key or self.secret_key), "", profile)
        if self.host == HERE:
            assert isinstance(client.request.conn._session, requests.Session)
            client.request.conn._session = self.web
        return client

    def cos_client(self, certificate=None, bucket_in_host=False, **options):
        keys = certificate or {"SecretId": self.access_key, "SecretKey": self.secret_key}
        keys = {name: keys.get(name) for name in ("SecretId", "SecretKey", "Token")}
        target = {"IP" if bucket_in_host else "Domain": self.host}
        config = CosConfig(Region="ap-guangzhou", Scheme="http", **keys | target | options)
        return CosS3Client(config, retry=0, session=self.web)

    def call(self, action, client=None, **fields):
        """A VOD action through the SDK's own request and response classes."""
        request = getattr(models, f"{action}Request")()
        request.from_json_string(json.dumps(fields))
        return json.loads(getattr(client or self.vod, action)(request).to_json_string())

    def error_of(self, action, client=None, **fields):
        with pytest.raises(TencentCloudSDKException) as raised:
            (client or self.vod).call_json(action, fields)
        assert raised.value.requestId
        return raised.value

    def upload(self, content=b"bytes", cover=None, **fields):
        """A server upload. Returns the FileId."""
        cover_type = {"CoverType": "png"} if cover else {}
        applied = self.call("ApplyUpload", **{"MediaType": "mp4"} | cover_type | fields)
        cos = self.cos_client(applied["TempCertificate"])
        cos.put_object(applied["StorageBucket"], content, applied["MediaStoragePath"])
        if cover:
            cos.put_object(applied["StorageBucket"], cover, applied["CoverStoragePath"])
        return self.call("CommitUpload", VodSessionKey=applied["VodSessionKey"])["FileId"]

    def review(self, task_id):
        return self.call("DescribeTaskDetail", TaskId=task_id)["ReviewAudioVideoTask"]

    def client_signature(self, **fields):
        now = int(time.time())
        times = {"currentTimeStamp": now, "expireTime": now + 600, "random": 7}
        query = urlencode({"secretId": self.access_key} | times | fields).encode()
        digest = hmac.digest(self.secret_key.encode(), query, "sha1")
        return base64.b64encode(digest + query).decode()

    def as_end_user(self, action, **body):
        return self.web.post(f"http://{self.host}/v3/index.php?Action={action}", json=body).json()

    def submit(self, key="clip.mp4", **options):
        return self.cos.ci_auditing_video_submit(self.bucket, key, **options)["JobsDetail"]["JobId"]

    def query(self, job_id):
        return self.cos.ci_auditing_video_query(self.bucket, job_id)["JobsDetail"]


def cos_error(call, *arguments, **options):
    with pytest.raises(CosServiceError) as raised:
        call(*arguments, **options)
    return raised.value


def segment(start, end, label="porn", suggestion="review", form="image", **fields):
    found = {"sub_label": "planted", "confidence": 0.7, "track": "video 1"} | fields
    return Segment(start, end, form, label, suggestion=suggestion, **found)


def finish_next(*segments, coverage=(), **fields):
    """Store a result for the most urgent task, as its worker would. Returns the task."""
    job = jobs.claim_job("files")
    results.begin_detection(job)
    doubts = ["review" for entry in coverage if entry.forces_review]
    report = {
        "media": VIDEO,
        "duration": 40.0,
        "suggestion": strictest([*doubts, *(found.suggestion for found in segments)]),
        "scores": {"porn": 0.01} | {found.label: found.confidence for found in segments},
        "coverage": list(coverage),
        "segments": list(segments),
        "passages": [],
    }
    results.save_report(job, Report(**report | fields))
    job.task.refresh_from_db()
    return job.task


def fail_next(code, message):
    jobs.give_up_job(jobs.claim_job("files"), code, message)


def download_next():
    assert runner.run_next_job("network")
