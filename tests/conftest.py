import os
import uuid

import pytest
from django.conf import settings
from django.test import override_settings

from console.backends import media_storage
from console.cli import main
from tests.support.http import LoopbackSite
from tests.support.s3 import S3Server
from tests.support.server import Server
from tests.support.services import new_database


@pytest.fixture(scope="session")
def backends(bucket_if_asked):
    """What puts the shared server on the kinds of database and storage that the run is on."""
    if not (url := os.environ.get("SCREENROOM_TEST_DATABASE_URL")):
        yield bucket_if_asked
        return
    with new_database(url) as own_url:
        yield bucket_if_asked | {"DATABASE_URL": own_url}


@pytest.fixture(scope="session", autouse=True)
def bucket_if_asked(request):
    """With SCREENROOM_TEST_S3=1, stored files are in a bucket."""
    if not os.environ.get("SCREENROOM_TEST_S3"):
        yield {}
        return
    variables = request.getfixturevalue("s3").new_bucket()
    with override_settings(STORAGES=settings.STORAGES | {"default": media_storage(variables)}):
        yield variables


@pytest.fixture(scope="session")
def server(tmp_path_factory, backends):
    """One real server for the tests that only use it. A test that breaks one starts its own."""
    folder = tmp_path_factory.mktemp("server")
    (folder / "output").mkdir()
    with Server(
        folder,
        SCREENROOM_ALLOW_NETWORKS="127.0.0.1/32",
        # So that a busy machine does not make streams skip ahead.
        SCREENROOM_STREAM_LAG_SECONDS="120",
        SCREENROOM_OUTPUT_FOLDER=str(folder / "output"),
        **backends,
    ) as running:
        yield running


@pytest.fixture(scope="session")
def s3():
    with S3Server() as running:
        yield running


@pytest.fixture
def project_name():
    return f"project-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def live_api(server, project_name):
    """The real server's API, as a new project."""
    with server.api(project_name) as api:
        yield api


@pytest.fixture
def site():
    with LoopbackSite() as running:
        yield running


@pytest.fixture
def project(db):
    """A project in the test process's own database, for tests that need no worker."""
    from tasks_api.actions.accounts import ensure_project
    from tasks_api.actions.audit import SYSTEM

    return ensure_project("first", actor=SYSTEM)


@pytest.fixture
def screenroom(capsys):
    """Runs a command in this process. Gives its exit status, its output and its errors."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
