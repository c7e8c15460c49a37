"""Production settings, and what a stored file or its name can do."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from django.test import Client

from tasks_api.actions.accounts import create_key, rotate_key
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import read_blob
from tests.api.conftest import client_of


def test_djangos_deployment_check_is_clean_with_an_https_address():
    production = {"SCREENROOM_PUBLIC_URL": "https://screenroom.example.com"}
    production["DJANGO_SETTINGS_MODULE"] = "console.settings"
    command = [sys.executable, "manage.py", "check", "--deploy", "--fail-level", "WARNING"]
    done = subprocess.run(
        command, env=os.environ | production, cwd=Path(__file__).parents[2], capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def test_only_a_request_that_the_proxy_calls_plain_is_sent_to_https(settings):
    settings.SECURE_SSL_REDIRECT = True
    settings.SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    client = Client()
    assert client.get("/healthz").status_code == 200
    assert client.get("/healthz", headers={"X-Forwarded-Proto": "http"}).status_code == 301


@pytest.mark.parametrize(
    "key", ["../other/k", "a/../../k", "..%2F..%2Fsecret_key", "/etc/k", "..\\k"]
)
def test_an_objects_key_is_a_name_and_never_a_path(project, key):
    api = client_of(project)
    api.generic("PUT", "/api/v1/buckets/other/k", b"first")

    assert api.get(f"/api/v1/buckets/own/{key}").status_code == 404
    assert api.generic("PUT", f"/api/v1/buckets/own/{key}", b"second").json()["bucket"] == "own"

    for stored in project.stored_objects.all():
        assert re.fullmatch("blobs/[0-9a-f]{2}/[0-9a-f]{32}", stored.blob.storage_name)
        content = b"".join(read_blob(stored.blob))
        assert content == (b"first" if stored.bucket == "other" else b"second")


def test_rotating_a_key_widens_nothing(project):
    old = create_key(project, scope="read", actor=SYSTEM).key
    assert rotate_key(old, keep_old=False, actor=SYSTEM).key.scope == "read"


def test_the_console_and_the_command_line_make_scoped_keys(project, people, screenroom):
    cookie = {"Cookie": people["members"]["admin"]["cookie"]}
    page = Client().post("/keys/", {"name": "uploader", "scope": "submit"}, headers=cookie)
    assert project.keys.get(name="uploader").scope == "submit"
    assert "<td>Submit and read</td>" in page.text

    assert screenroom("key", project.name, "--scope", "read")[0] == 0
    assert project.keys.latest("id").scope == "read"
