"""The rules of resumable uploads. `test_bodies.py` breaks a real connection."""

import hashlib
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from tasks_api.actions.media import discard_blob_if_unused
from tasks_api.actions.uploads import forget_expired_uploads
from tasks_api.models import Blob
from tests.api.conftest import client_of

TUS = {"Tus-Resumable": "1.0.0"}
PIECE = "application/offset+octet-stream"


def blobs_left():
    """Bytes are discarded after a commit, which a test's transaction never reaches."""
    for _, callback, _ in connection.run_on_commit:
        if getattr(callback, "func", None) is discard_blob_if_unused:
            callback()
    return list(Blob.objects.values_list("sha256", flat=True))


@pytest.fixture
def api(project):
    return client_of(project)


def begin(api, length, **headers):
    return api.post("/api/v1/uploads", headers=TUS | {"Upload-Length": str(length)} | headers)


def send(api, url, offset, content, method="PATCH", kind=PIECE, **headers):
    headers |= TUS | {"Upload-Offset": str(offset)}
    return api.generic(method, url, content, kind, headers=headers)


def test_a_refused_submission_keeps_the_upload_and_a_deleted_task_takes_it_along(api):
    url = begin(api, 6)["Location"]
    assert send(api, url, 0, b"abc")["Upload-Offset"] == "3"
    assert (
        send(api, url, 3, b"def", "POST", **{"X-HTTP-Method-Override": "PATCH"}).status_code == 204
    )
    assert api.post("/api/v1/tasks", {"upload": url, "policy": "none"}).status_code >= 400

    once = {"Idempotency-Key": "once"}
    first, again = (api.post("/api/v1/tasks", {"upload": url}, headers=once) for _ in "12")

    assert (first.status_code, again.status_code) == (201, 200)
    assert blobs_left() == [hashlib.sha256(b"abcdef").hexdigest()]
    assert api.delete(first["Location"]).status_code == 204
    assert (len(blobs_left()), api.head(url).status_code) == (0, 404)


def test_what_breaks_the_protocol_is_refused_and_changes_nothing(api, settings):
    url = begin(api, 6)["Location"]
    refused = [
        send(api, url, 1, b"abc"),
        send(api, url, 0, b"abcdefg"),
        send(api, url, "-1", b"abc"),
        send(api, url, 0, b"abc", kind="video/mp4"),
        begin(api, 6, **{"Tus-Resumable": "0.2.2"}),
        begin(api, 6, **{"Upload-Metadata": "filename not*base64"}),
        begin(api, settings.MAX_FILE_BYTES + 1),
    ]
    assert [answer.status_code for answer in refused] == [409, 413, 400, 415, 412, 400, 413]
    assert (api.head(url)["Upload-Offset"], len(blobs_left())) == ("0", 0)
    assert api.options("/api/v1/uploads")["Tus-Max-Size"] == str(settings.MAX_FILE_BYTES)


def test_an_upload_that_is_deleted_or_left_lying_leaves_no_bytes(api, project):
    deleted, left = (begin(api, 6)["Location"] for _ in "12")
    for url in (deleted, left):
        send(api, url, 0, b"abc")

    assert api.delete(deleted, headers=TUS).status_code == 204
    forget_expired_uploads()
    assert len(blobs_left()) == 1
    project.uploads.update(expires_at=timezone.now() - timedelta(seconds=1))
    forget_expired_uploads()
    assert len(blobs_left()) == 0
