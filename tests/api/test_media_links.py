from datetime import timedelta

import pytest
from asgiref.sync import async_to_sync
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from tasks_api.links import LinkedFile, absolute_url, media_path
from tasks_api.media_view import stream_file


@pytest.fixture
def name():
    return default_storage.save("tasks/clip", ContentFile(b"0123456789"))


@async_to_sync
async def body_of(response):
    return b"".join([chunk async for chunk in response.streaming_content])


@pytest.mark.parametrize(
    ("asked", "status", "body", "content_range"),
    [
        ("", 200, b"0123456789", None),
        ("bytes=2-4", 206, b"234", "bytes 2-4/10"),
        ("bytes=8-", 206, b"89", "bytes 8-9/10"),
        ("bytes=8-99", 206, b"89", "bytes 8-9/10"),
        ("bytes=-3", 206, b"789", "bytes 7-9/10"),
        ("bytes=0-1,4-5", 200, b"0123456789", None),
    ],
)
def test_ranges(client, name, asked, status, body, content_range):
    response = client.get(media_path(name, "video/mp4"), headers={"Range": asked})
    assert (response.status_code, body_of(response)) == (status, body)
    assert response.get("Content-Range") == content_range


def test_a_range_past_the_end_is_refused(client, name):
    response = client.get(media_path(name, "video/mp4"), headers={"Range": "bytes=10-"})
    assert (response.status_code, response["Content-Range"]) == (416, "bytes */10")


@pytest.mark.parametrize("mime_type", ["text/html", "image/svg+xml", ""])
def test_media_is_never_served_as_a_page(client, name, mime_type):
    response = client.get(media_path(name, mime_type))
    assert response["Content-Type"] == "application/octet-stream"
    assert response["X-Content-Type-Options"] == "nosniff"


def test_a_link_that_is_altered_expired_or_deleted_says_so(client, name, settings):
    def code(path):
        return client.get(path).json()["error"]["code"]

    good = media_path(name, "video/mp4")
    settings.LINK_LIFETIME = timedelta(hours=-1)

    assert code(good[:-4]) == "bad_link"
    assert code(media_path(name, "video/mp4")) == "link_expired"
    default_storage.delete(name)
    assert code(good) == "media_deleted"


def test_links_use_the_public_url_when_one_is_set(rf, settings):
    assert absolute_url("/x", rf.get("/")) == "http://testserver/x"
    settings.PUBLIC_URL = "https://screenroom.example"
    assert absolute_url("/x", rf.get("/")) == "https://screenroom.example/x"


def test_a_file_that_is_deleted_just_as_it_is_asked_for_is_a_404(rf):
    gone = LinkedFile("tasks/gone", "video/mp4")
    assert stream_file(rf.get("/"), gone, 10).status_code == 404
