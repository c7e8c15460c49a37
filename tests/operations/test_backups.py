"""Backups, the move, and the data of every release so far, through the real commands."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import uuid
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest
from django.apps import apps
from django.core.files.storage import default_storage
from django.db import connection
from filelock import FileLock

from console.backups import archive, tables
from console.backups.sources import Installation
from console.cli.backups import _drop_deleted
from console.environment import SetupError
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import put_object
from tasks_api.actions.tasks import delete_task
from tasks_api.models import StoredObject, Task
from tests.api.conftest import client_of
from tests.support.s3 import S3Server
from tests.support.server import SCREENROOM

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in ROOT.glob("tests/fixtures/releases/*/expected.json"))
FIRST = ROOT / "tests/fixtures/releases/0.1.0"
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


class Install:
    def __init__(self, data, release=None, **variables):
        self.data = data
        self.environment = os.environ | {"SCREENROOM_DATA": str(data), **variables}
        self.environment["DJANGO_SETTINGS_MODULE"] = "console.settings"
        if release:
            with tarfile.open(release / "data.tar.xz") as packed:
                packed.extractall(data)

    def run(self, *arguments, status=0, command=SCREENROOM):
        done = subprocess.run(
            [*command, *arguments], env=self.environment, cwd=ROOT, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    def assert_shows(self, release):
        expected = json.loads((release / "expected.json").read_text())
        reader = [sys.executable, "-m", "tests.operations.installation"]
        shown = json.loads(self.run(expected["token"], command=reader))
        assert as_much_as(shown, expected["shown"]) == expected["shown"]
        return shown


def as_much_as(shown, expected):
    """A later release may add fields."""
    if isinstance(shown, dict) and isinstance(expected, dict):
        return {key: as_much_as(shown[key], expected[key]) for key in expected if key in shown}
    if isinstance(shown, list) and isinstance(expected, list) and len(shown) == len(expected):
        return list(map(as_much_as, shown, expected))
    return shown


@pytest.fixture
def postgres():
    """The address of a new, empty database."""
    if not (url := os.environ.get("SCREENROOM_TEST_DATABASE_URL")):
        pytest.skip("SCREENROOM_TEST_DATABASE_URL is not set")
    name = f"moved_{uuid.uuid4().hex[:8]}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield urlsplit(url)._replace(path=f"/{name}").geturl()
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@each_release
def test_a_released_data_folder_opens_whole(release, tmp_path):
    shown = Install(tmp_path, release).assert_shows(release)

    advert = next(task for task in shown["tasks"]["results"] if task["name"] == "advert.mp4")
    assert (advert["decision"], advert["metadata"]) == ("block", {"uploader": "小明"})
    assert ["AKIDmadeup", "made-up-secret"] in shown["secrets"]["provider"]
    assert (shown["found"], shown["next term"]) == (["advert.mp4", "waiting.mp4"], 4)


@each_release
def test_a_released_backup_survives_a_round_trip(release, tmp_path):
    first, second = Install(tmp_path / "first"), Install(tmp_path / "second")
    again = tmp_path / "again.zip"

    first.run("restore", release / "backup.zip")
    assert "secret key" in first.run("backup", again)
    second.run("restore", again)

    second.assert_shows(release)
    assert again.stat().st_mode & 0o777 == 0o600
    assert (second.data / "secret_key").read_bytes() == zipfile.ZipFile(again).read("secret_key")


def test_an_embedded_install_moves_to_postgresql_and_s3_and_is_backed_up_there(tmp_path, postgres):
    key = {"SCREENROOM_SECRET_KEY": "a new key for all the hosts"}
    with S3Server() as s3:
        places = s3.new_bucket() | key | {"DATABASE_URL": postgres}
        assert "Moved 5 tasks" in Install(tmp_path / "old", FIRST, **places).run("move")
        other_host = Install(tmp_path / "new", **places)
        other_host.run("backup", tmp_path / "backup.zip")
        other_host.assert_shows(FIRST)

    back = Install(tmp_path / "back")
    assert "another secret key" in back.run("restore", tmp_path / "backup.zip", status=2)
    back.environment |= key
    back.run("restore", tmp_path / "backup.zip")
    back.assert_shows(FIRST)


def test_a_database_in_use_is_never_overwritten(tmp_path):
    used = Install(tmp_path, FIRST)
    before = (tmp_path / "screenroom.sqlite3").read_bytes()

    assert "already holds projects" in used.run("restore", FIRST / "backup.zip", status=2)
    assert (tmp_path / "screenroom.sqlite3").read_bytes() == before


def rewritten(path, **changes):
    with zipfile.ZipFile(FIRST / "backup.zip") as whole, zipfile.ZipFile(path, "w") as copy:
        copy.writestr(
            "manifest.json", json.dumps(json.loads(whole.read("manifest.json")) | changes)
        )


def with_a_flipped_bit(path):
    content = bytearray((FIRST / "backup.zip").read_bytes())
    content[content.index(b"ftypisom") + 100] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_bytes((FIRST / "backup.zip").read_bytes()[:-500]), "cut short"),
        (with_a_flipped_bit, "damaged: Bad CRC-32 for file 'media/"),
        (lambda path: rewritten(path, format=99), "A later release"),
        (lambda path: rewritten(path, schema={"tasks_api": "9999_next"}), "A later release"),
    ],
)
def test_a_bad_backup_is_refused_with_its_cause(screenroom, tmp_path, spoil, cause):
    spoil(tmp_path / "backup.zip")
    status, _, complaint = screenroom("restore", "--check", tmp_path / "backup.zip")
    assert status == 2
    assert cause in complaint


def test_a_restore_is_refused_while_the_server_runs(db, screenroom, settings):
    with FileLock(settings.DATA_FOLDER / "run" / "serve.lock"):
        status, _, complaint = screenroom("restore", FIRST / "backup.zip")
    assert status == 2
    assert "Stop it first" in complaint


def test_what_changes_during_a_backup_leaves_no_row_without_its_file_nor_the_reverse(project):
    api = client_of(project)
    kept, deleted = (Task.objects.get(pk=api.upload().json()["id"]) for _ in range(2))
    replaced = put_object(project, "b", "key", [b"old"], actor=SYSTEM)[0].blob_id

    class Busy(Installation):
        # The test has a transaction open already.
        at_one_moment = contextlib.nullcontext

        def names(self, folder=""):
            if not folder:
                delete_task(deleted, actor=SYSTEM)
                put_object(project, "b", "key", [b"new"], actor=SYSTEM)
            return super().names(folder)

    output = io.BytesIO()
    source = Busy(connection, default_storage)
    made = archive.write_backup(source, output, secret_key=None, with_media=True)

    blobs = [name for name in zipfile.ZipFile(output).namelist() if name.startswith("media/blobs")]
    assert blobs == [f"media/{kept.blob.storage_name}"]
    assert (made.deleted_tasks, made.lost_blobs) == ([deleted.id], [])
    assert set(made.deleted_blobs) == {deleted.blob_id, replaced}

    made.deleted_tasks, made.deleted_blobs = [kept.id], [StoredObject.objects.get().blob_id]
    _drop_deleted(made, list(apps.get_models()))
    assert (Task.objects.get().state, kept.jobs.count()) == ("DELETING", 0)
    assert not StoredObject.objects.exists()


def test_text_that_only_sqlite_takes_is_mended_or_named():
    def fit(column, text):
        return tables._fit_for_postgresql(Task._meta.get_field(column), text, {"id": "t1"})

    stored = json.dumps(["a\0b", "\ud800", "😀", "\\u0000"])
    assert json.loads(fit("metadata", stored)) == ["a\ufffdb", "\ufffd", "😀", "\\u0000"]
    assert fit("name", "a\0b") == "a\ufffdb"
    with pytest.raises(SetupError, match="the name of row t1 has 256 characters"):
        fit("name", "x" * 256)
