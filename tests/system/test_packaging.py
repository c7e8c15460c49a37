"""An install from a wheel or from git works away from the checkout."""

import json
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import httpx
import pytest

from tests.support.server import Server

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.packaging


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments], check=True)


def wheel(folder):
    pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("screenroom-*.whl"))


def repository(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, repository])
def test_an_install_scans_and_serves_from_another_folder(source, tmp_path, clip):
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip("--python", venv / "bin/python", "install", "--no-deps", source(tmp_path))
    # It borrows this venv's libraries but not the checkout, whose .pth file goes unread.
    next(venv.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(
        sysconfig.get_path("purelib")
    )
    where = [venv / "bin/python", "-c", "import console; print(console.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(venv))

    with Server(tmp_path, [venv / "bin/screenroom"]) as server:
        assert json.loads(server.run("scan", clip, "--json", "--labels", "porn"))["scores"]
        server.run("demo")
        with httpx.Client(base_url=server.url, trust_env=False) as browser:
            for page in ("/login/", "/docs"):
                assets = re.findall(r'"(/static/[^"]+)"', browser.get(page).text)
                assert assets
                assert {browser.get(asset).status_code for asset in assets} == {200}
