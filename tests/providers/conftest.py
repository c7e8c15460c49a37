import ipaddress

import pytest

from detection.media.compose import write_clip
from tests.api.conftest import client_of
from tests.providers.support import Project


@pytest.fixture(scope="session")
def tiny_clip(tmp_path_factory):
    """Three seconds of nothing."""
    path = tmp_path_factory.mktemp("providers") / "tiny.mp4"
    return write_clip(path, [("", 3)], size=(96, 64), rate=2)


@pytest.fixture
def own(project, settings, site, tiny_clip, monkeypatch):
    """A project in this process, with the test as its worker and `site` as its cloud."""
    settings.ALLOW_NETWORKS = [ipaddress.ip_network("127.0.0.1/32")]
    # The thread that renews a lease cannot see into the test's transaction.
    monkeypatch.setattr("tasks_api.jobs.lease.RENEW_SECONDS", 3600)
    return Project(client_of(project), site, tiny_clip)
