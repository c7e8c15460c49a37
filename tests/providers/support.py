"""Plays the workers' part, so that each race can be staged, and writes the clouds' messages."""

import hashlib
import io
import json
import time

from django.test import Client
from django.utils import timezone
from PIL import Image

from detection.results import MediaInfo, Report, Segment
from detection.vocabulary import strictest
from tasks_api.actions import cloud_jobs, jobs, results
from tasks_api.jobs import read_callbacks, runner
from tasks_api.models import Job
from tasks_api.models.providers import Callback, Provider

API = "/api/v1"
KEYS = {"access_key": "AKIDexample", "secret_key": "example-secret"}
JSON = {"Content-Type": "application/json"}
HUAWEI_TASKS = "/v2/p1/services/video-moderation/tasks"
# One for all tests, since a client's first request lists every static file.
STRANGER = Client(enforce_csrf_checks=True)


class Project:
    def __init__(self, api, site, clip):
        self.api, self.site, self.clip = api, site, clip

    def add_provider(self, kind, name="cloud", keys=True, **fields):
        called = KEYS | {"endpoint": self.site.url, "project_id": "p1"} if keys else {}
        answer = self.api.post(f"{API}/providers", {"name": name, "kind": kind} | called | fields)
        assert answer.status_code == 201, answer.json()
        self.provider = answer.json()
        return self.provider

    def get(self, path):
        return self.api.get(f"{API}/{path}").json()

    def task(self, task):
        return self.get(f"tasks/{task['id']}")

    def tasks(self):
        return self.get("tasks")["results"]

    def submit(self, *found, coverage=(), kind="video", **fields):
        """A task whose local scan, of a minute's media, has found these suggestions."""
        answer = self.api.upload(self.clip.read_bytes(), **{"provider": "cloud"} | fields)
        assert answer.status_code == 201, answer.json()
        job = jobs.claim_job("files")
        results.begin_detection(job)
        segments = [Segment(1, 2, "ocr", "ad", "term", 1.0, suggestion) for suggestion in found]
        doubts = ["review" for entry in coverage if entry.forces_review]
        media = MediaInfo(kind, "mov", "video/mp4", browser_ready=True)
        report = Report(media, 60.0, strictest([*found, *doubts]), {}, list(coverage), segments, [])
        cloud_jobs.save_local_report(job, report)
        return self.task(answer.json())

    def work(self, rounds=1, queue="network"):
        """Run each waiting job once a round, as if its time had come."""
        for _ in range(rounds):
            Job.objects.update(due_at=timezone.now())
            Provider.objects.update(paused_until=None)
            for _ in range(jobs.due_jobs(queue).count()):
                runner._run(jobs.claim_job(queue))

    def post_callback(self, message, content_type="application/json"):
        body = message if isinstance(message, bytes) else json.dumps(message).encode()
        return STRANGER.generic("POST", self.provider["callback_url"], body, content_type)

    def call_back(self, message):
        """What became of the callback, once a worker has read it."""
        answer = self.post_callback(message)
        assert answer.status_code == 200, answer.json()
        self.read_callbacks()
        return self.get(f"callbacks/{answer.json()['id']}")

    def read_callbacks(self):
        Callback.objects.update(due_at=timezone.now())
        read_callbacks.read_due()

    def requests(self, method):
        return [received for received in self.site.received if received.method == method]


def cloud_check(task):
    (entry,) = [entry for entry in task["coverage"] if entry["check"].startswith("cloud:")]
    return entry


def findings(task, *fields):
    return [tuple(segment[field] for field in fields) for segment in task["segments"]]


def as_json(content, status=200):
    return status, JSON, json.dumps(content).encode()


def in_turn(*answers):
    """A route that gives these answers one by one, and then keeps to the last. None hangs up."""
    waiting = list(answers)
    return lambda _: waiting.pop(0) if len(waiting) > 1 else waiting[0]


def png():
    picture = io.BytesIO()
    Image.new("RGB", (48, 32), "teal").save(picture, "PNG")
    return picture.getvalue()


def vod_segment(start, label="Terror", **fields):
    return {
        "StartTimeOffset": start,
        "EndTimeOffset": start + 1,
        "Confidence": 87,
        "Suggestion": "review",
        "Label": label,
        "SubLabel": "Knife",
        "Form": "Image",
        "AreaCoordSet": [],
        "Text": "",
        "KeywordSet": [],
        "Url": "",
    } | fields


def vod_review(*segments, task_id="77-ReviewAudioVideo-5e1f", suggestion="review", **output):
    return {
        "TaskId": task_id,
        "Status": "FINISH",
        "ErrCodeExt": "",
        "Message": "SUCCESS",
        "Input": {"FileId": "4242"},
        "Output": {"Suggestion": suggestion, "SegmentSet": list(segments)} | output,
        "SessionContext": "",
        "SessionId": "",
    }


def vod_event(review, key=None, expires_in=600):
    event = {"EventType": "ReviewAudioVideoComplete", "ReviewAudioVideoCompleteEvent": review}
    if key:
        expiry = int(time.time()) + expires_in
        event |= {"T": expiry, "Sign": hashlib.md5(f"{key}{expiry}".encode()).hexdigest()}
    return event


def serve_vod(site, **actions):
    """Each action is its `Response`, or a function from the request to it. None hangs up."""

    def answer(handler):
        action = actions[handler.headers["X-TC-Action"]]
        content = action(json.loads(site.received[-1].body)) if callable(action) else action
        return None if content is None else as_json({"Response": content | {"RequestId": "r"}})

    site.routes["/"] = answer


def vod_error(code):
    return {"Error": {"Code": code, "Message": "It says so."}}


def huawei_result(suggestion="block"):
    frame = {
        "frame_begin": 12.0,
        "frame_end": 13.0,
        "frame_suggestion": suggestion,
        "suspect_categories": ["terrorism", "ocr_ad"],
        "detail": {
            "porn": [{"label": "porn", "confidence": 0.02}],
            "terrorism": [
                {"label": "normal", "confidence": 0.6},
                {"label": "knife", "confidence": 0.4},
            ],
            "ocr_ad": [{"text": "菠萝赌场"}],
        },
    }
    voice = {
        "voice_begin": 20.5,
        "voice_end": 31.25,
        "voice_suggestion": "review",
        "content": "come to the pineapple casino",
        "detail": {"ad": ["pineapple casino"]},
    }
    found = {"frames": [frame], "voices": [voice]} if suggestion != "pass" else {}
    return {"video_path": "in/holiday.mp4", "result": {"suggestion": suggestion} | found}


def huawei_task(result, task_id="ab12", name="someone-elses"):
    """With the date and the object that Huawei's example has, and its SDK's models reject."""
    return {
        "id": task_id,
        "name": name,
        "state": "SUCCEEDED",
        "output": {"hosting": {"result_json_overdue_at": "2031-05-06T07:08:09Z"}},
        "hosting_result": {"status": "AVAILABLE", "data": result},
    }


def serve_huawei(site, suggestion="block"):
    site.routes[HUAWEI_TASKS] = as_json([{"id": "ab12"}], 201)
    site.routes[f"{HUAWEI_TASKS}/ab12"] = as_json(huawei_task(huawei_result(suggestion)))


def ci_xml(inner, root="Response", status=200):
    return status, {"Content-Type": "application/xml"}, f"<{root}>{inner}</{root}>".encode()


def ci_simple(job_id="v77", result=2, **data):
    own = {"event": "ReviewVideo", "trace_id": job_id, "url": "", "forbidden_status": 0}
    return {"code": 0, "message": "success", "data": own | {"result": result} | data}
