import json
import os
import subprocess
import sys

import pytest
from django.contrib.auth import authenticate

from tasks_api.models import ApiKey, User
from tasks_api.rest.representations import SegmentSerializer
from tests.support.server import SCREENROOM

TERM = ["--term", "ad=pineapple casino"]


def test_scan_prints_only_json_a_line_a_file_in_order_and_touches_no_data(clip, tmp_path):
    (tmp_path / "notes.mp4").write_text("Not a film.")
    files = [tmp_path / "notes.mp4", clip, tmp_path / "missing.mp4"]

    done = subprocess.run(
        [*SCREENROOM, "scan", *files, "--json", "--labels", "ad", *TERM],
        env=os.environ | {"SCREENROOM_DATA": str(tmp_path / "data")},
        capture_output=True,
        text=True,
    )

    text, video, missing = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 2
    assert (text["error"]["code"], missing["error"]["code"]) == ("not_media", "file_not_found")
    assert (video["suggestion"], video["scores"]) == ("review", {"ad": 1})
    assert set(video["segments"][0]) == set(SegmentSerializer.Meta.fields)
    assert not (tmp_path / "data").exists()


def test_scan_exits_with_1_for_a_finding_and_shows_its_time(screenroom, clip, tmp_path):
    status, table, _ = screenroom("scan", clip, "--labels", "ad", *TERM, "--evidence", tmp_path)

    assert status == 1
    assert "REVIEW" in table
    assert ["0:02.0", "0:04.0", "ocr", "ad"] in [line.split()[:4] for line in table.splitlines()]
    assert list(tmp_path.glob("*.jpg"))


def test_scan_exits_with_0_for_a_pass_and_keeps_escape_codes_from_the_terminal(
    screenroom, clip, tmp_path
):
    named = tmp_path / "\x1b[2Jclip.mp4"
    named.write_bytes(clip.read_bytes())

    status, table, _ = screenroom("scan", named, "--labels", "porn", "--frames", 2)

    assert status == 0
    assert "PASS" in table
    assert "\x1b" not in table


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--labels", "spam"], "'spam' is not one of porn"),
        (["--term", "casino"], "LABEL=WORD"),
        (["--term", "ad=..."], "nothing to match"),
        (["--fps", "0"], "fps: must be above 0"),
    ],
)
def test_scan_names_a_bad_option(screenroom, arguments, cause):
    status, _, complaint = screenroom("scan", "clip.mp4", *arguments)
    assert status == 2
    assert cause in complaint


def test_key_makes_the_project_once_and_a_new_key_each_time(db, screenroom):
    first, second = (json.loads(screenroom("key", "我的 project", "--json")[1]) for _ in range(2))

    assert {name for name in first if first[name] == second[name]} == {
        *("project_id", "bucket", "webhook_secret")
    }
    assert set(first) >= {"token", "access_key", "secret_key"}
    assert screenroom("key", "我的 project", "--revoke", first["access_key"])[0] == 0
    assert ApiKey.objects.get(revoked_at=None).access_key == second["access_key"]


def test_user_makes_an_account_and_then_updates_it(db, screenroom):
    common = ["user", "night-shift", "--project", "p"]
    screenroom(*common, "--role", "caller", "--password", "first-one", "--phone", "13800000000")
    screenroom(*common, "--role", "moderator", "--password", "second-one")

    user = authenticate(username="night-shift", password="second-one")
    assert (user.phone, user.memberships.get().role) == ("13800000000", "moderator")
    assert not user.is_staff


@pytest.mark.parametrize(
    ("name", "password", "cause"),
    [("ok", "short", "at least 6"), ("a b", "long-enough", "username")],
)
def test_user_refuses_with_the_cause(db, screenroom, name, password, cause):
    status, _, complaint = screenroom(
        "user", name, "--project", "p", "--role", "admin", "--password", password
    )
    assert (status, User.objects.count()) == (2, 0)
    assert cause in complaint


def test_a_bad_setting_is_named_without_a_traceback(tmp_path):
    variables = {"SCREENROOM_DATA": str(tmp_path), "SCREENROOM_ALLOW_NETWORKS": "intranet"}
    variables["DJANGO_SETTINGS_MODULE"] = "console.settings"
    done = subprocess.run(
        [*SCREENROOM, "key", "p"], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert done.stderr.startswith("screenroom: SCREENROOM_ALLOW_NETWORKS takes ranges")


def test_help_loads_no_heavy_library():
    probe = "import sys, console.cli; console.cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"django", "numpy", "av", "torch", "celery"} & set(loaded)
