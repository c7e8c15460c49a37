import pytest
from django.test import Client

from tasks_api.actions.accounts import ensure_project, save_member
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import store_blob

MEDIA = {
    "kind": "video",
    "container": "mov",
    "mime_type": "video/mp4",
    "width": 640,
    "height": 360,
    "audio_codec": "aac",
    "browser_ready": True,
}


@pytest.fixture
def other_project(db):
    return ensure_project("second", actor=SYSTEM)


@pytest.fixture
def sign_in(project):
    def signed_in(name, role="moderator", projects=(project,)):
        for each in projects:
            user = save_member(each, name, role=role, password="correct-horse", actor=SYSTEM)
        client = Client()
        client.force_login(user)
        return client

    return signed_in


@pytest.fixture
def first(sign_in):
    return sign_in("first-moderator")


@pytest.fixture
def second(sign_in):
    return sign_in("second-moderator")


@pytest.fixture
def add_task(project):
    """The rows that a worker leaves for a clip that needs a review."""

    def added(name="clip.mp4", project=project, segments=({},), **fields):
        checked = {"state": "SUCCEEDED", "suggestion": "review", "media": MEDIA, "duration": 10}
        task = project.tasks.create(
            name=name,
            blob=store_blob(project, [b"bytes"]),
            policy_name="default",
            policy_version=1,
            **checked | fields,
        )
        found = {"start": 2, "end": 4, "peak": 3, "form": "ocr", "label": "ad", "confidence": 1}
        for segment in segments:
            task.segments.create(**found | {"suggestion": "review"} | segment)
        return task

    return added
