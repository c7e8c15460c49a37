import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from tests.security.world import furnish
from tests.support.server import Api
from tests.support.web import Site, cast, valkey

# The same examples on every run. For a longer search: HYPOTHESIS_PROFILE=thorough
_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("seeded", derandomize=True, max_examples=60, **_common)
settings.register_profile("thorough", derandomize=False, max_examples=2000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session")
def redis_url():
    # pytest's own folders can be too long for a Unix socket.
    with tempfile.TemporaryDirectory() as folder, valkey(folder) as url:
        yield url


@pytest.fixture(scope="session")
def web_site(tmp_path_factory, redis_url):
    return Site(tmp_path_factory.mktemp("web"), redis_url)


@pytest.fixture(scope="session")
def web(web_site):
    limits = {"SCREENROOM_MAX_FILE_MB": "400", "SCREENROOM_LEASE_SECONDS": "8"}
    with web_site.web(**limits) as running:
        yield running


@pytest.fixture
def web_api(web_site, web):
    with Api(web.url, web_site.new_key()) as api:
        yield api


@pytest.fixture
def people(project):
    return cast(project)


@pytest.fixture
def records(project, people):
    return furnish(project)
