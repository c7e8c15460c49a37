"""Huawei's official SDK, and a client and a stand-in for the scan that run in this process."""

import atexit
import json
import os
import shutil
import tempfile
from unittest import mock

from django.test import Client

from detection.results import MediaInfo, Report, Segment
from detection.vocabulary import strictest
from tasks_api.actions import jobs, results
from tasks_api.actions.accounts import create_key
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import put_object
from tasks_api.jobs.runner import run_next_job
from tasks_api.models import Job, JobKind

# Importing the SDK writes an id into the home folder.
SDK_HOME = tempfile.mkdtemp(prefix="huawei-sdk-home-")
atexit.register(shutil.rmtree, SDK_HOME, ignore_errors=True)
with mock.patch.dict(os.environ, HOME=SDK_HOME):
    from huaweicloudsdkcore.auth.credentials import BasicCredentials
    from huaweicloudsdkcore.exceptions.exceptions import ClientRequestException
    from huaweicloudsdkcore.region.region import Region
    from huaweicloudsdkcore.sdk_request import SdkRequest
    from huaweicloudsdkcore.signer.signer import Signer
    from huaweicloudsdkvas import v2 as vas

__all__ = ["BasicCredentials", "ClientRequestException", "SdkRequest", "Signer", "vas"]

MODERATION, OCR, ANALYZE = "video-moderation", "video-ocr", "video-analyze"
OBS_INPUT = {"type": "obs", "data": [{"bucket": "obs-iva", "path": "input/demo.mp4"}]}
OBS_OUTPUT = {"bucket": "obs-iva", "path": "output/"}
# Shared, because each new client indexes the static files.
http = Client()


def sdk_client(url, key, *, region=None):
    """With `region` the SDK looks the project up. Either way, it knows no host but `url`."""
    project_id = None if region else key["project_id"]
    credentials = BasicCredentials(key["access_key"], key["secret_key"], project_id)
    builder = vas.VasClient.new_builder().with_credentials(credentials.with_iam_endpoint(url))
    with mock.patch.dict(os.environ, HOME=SDK_HOME):
        if region:
            return builder.with_region(Region(region, url)).build()
        return builder.with_endpoints([url]).build()


def task_body(common=None, **fields):
    config = {} if common is None else {"service_config": {"common": common}}
    body = {"name": "task-test", "service_version": "1.2", "input": OBS_INPUT}
    return body | {"output": {"hosting": {}}} | config | fields


class Huawei:
    """The tasks API through Django's test client, as one project that has `OBS_INPUT`."""

    def __init__(self, project):
        made = create_key(project, actor=SYSTEM)
        self.project, self.key, self.token = project, made.key, made.token
        put_object(project, "obs-iva", "input/demo.mp4", [b"bytes"], actor=SYSTEM)

    def path(self, rest="", service=MODERATION):
        return f"/v2/{self.project.id}/services/{service}/tasks{rest}"

    def send(self, method, rest="", body=b"", service=MODERATION, content_type="application/json"):
        content = body if isinstance(body, bytes) else json.dumps(body)
        headers = {"X-Auth-Token": self.token}
        path = self.path(rest, service)
        return http.generic(method, path, content, content_type, headers=headers)

    def create(self, common=None, service=MODERATION, **fields):
        answer = self.send("POST", body=task_body(common, **fields), service=service)
        assert answer.status_code == 201, answer.json()
        return self.project.tasks.get(pk=answer.json()[0]["id"])

    def show(self, task):
        return self.send("GET", f"/{task.id}", service=task.huawei.service).json()

    def result(self, task):
        return json.loads(self.show(task)["hosting_result"]["data"])


def refusal(answer):
    return answer.status_code, answer.json()["error_code"]


def segment(form, label, start=2.0, end=4.0, suggestion="review", confidence=1.0, **fields):
    fields = {"sub_label": "", "peak": start} | fields
    return Segment(start, end, form, label, confidence=confidence, suggestion=suggestion, **fields)


def store_report(segments=(), passages=(), coverage=()):
    """End the waiting task as a worker would that had found these."""
    Job.objects.filter(kind=JobKind.FILMSTRIP).delete()
    job = jobs.claim_job("files")
    results.begin_detection(job)
    doubts = ["review" for entry in coverage if entry.forces_review]
    suggestion = strictest([*doubts, *(found.suggestion for found in segments)])
    media = MediaInfo("video", "mp4", "video/mp4", 1000, 500, 25.0, browser_ready=True)
    report = Report(media, 4000.0, suggestion, {}, list(coverage), list(segments), list(passages))
    results.save_report(job, report)


def publish():
    assert run_next_job("network")
