import json
import os
import subprocess

from django.core.files.storage import default_storage

from tasks_api.models import Blob
from tests.api.conftest import client_of
from tests.support.s3 import free_port
from tests.support.server import SCREENROOM


def by_check(output):
    return {each["check"]: (each["status"], each["detail"]) for each in json.loads(output)}


def test_a_running_server_passes(server):
    found = by_check(server.run("doctor", "--json"))
    vital = ("database", "broker", "storage", "secret key", "workers")
    assert [found[check][0] for check in vital] == ["ok"] * len(vital)


def test_lost_media_and_missing_workers_are_named(project, screenroom):
    client_of(project).upload()
    default_storage.delete(name := Blob.objects.get().storage_name)

    status, output, _ = screenroom("doctor", "--json")

    found = by_check(output)
    assert (status, found["database"][0], found["media"][0]) == (1, "ok", "failed")
    assert name in found["media"][1]
    assert "None serves files" in found["workers"][1]
    assert "not running" in found["broker"][1]


def test_another_secret_key_is_named(project, screenroom, settings):
    settings.SECRET_KEY = "another"
    output = screenroom("doctor")[1]
    assert "failed   secret key   The database was written under" in output
    assert "warning  settings     The secret key is short" in output


def test_services_that_are_down_are_named_without_their_passwords(tmp_path):
    address = f"me:hunter2hunter2@127.0.0.1:{free_port()}"
    variables = {"DATABASE_URL": f"postgres://{address}/x", "REDIS_URL": f"redis://{address}"}
    variables |= {"SCREENROOM_DATA": str(tmp_path), "DJANGO_SETTINGS_MODULE": "console.settings"}

    done = subprocess.run(
        [*SCREENROOM, "doctor", "--json"], env=os.environ | variables, capture_output=True
    )

    found = by_check(done.stdout)
    assert (done.returncode, found["workers"][0]) == (1, "skipped")
    assert all("refused" in found[check][1] for check in ("database", "broker"))
    assert b"hunter2" not in done.stdout + done.stderr
