import pytest

from tests.rooms.support import Room, Rtc
from tests.support.media import TERM, Audio, Video, speech, write_media


@pytest.fixture(scope="session")
def rooms_api(server):
    with server.api("rooms") as api:
        api.add_term(TERM)
        # Volcengine's requests name no labels, and the fixtures' voice is synthetic.
        policy = {"name": "rooms", "labels": ["ad"], "language": "en"}
        api.post("/policies", json=policy).raise_for_status()
        yield api


@pytest.fixture
def room(rooms_api):
    made = Room(rooms_api)
    yield made
    rooms_api.post(f"{made.path}/stop", json={})


@pytest.fixture
def rtc(server, rooms_api):
    return Rtc(server.url, rooms_api.key)


@pytest.fixture
def hook(site):
    site.routes["/hook"] = (200, {}, b"")
    return f"{site.url}/hook"


@pytest.fixture(scope="session")
def show(tmp_path_factory):
    """Six seconds of FLV. The term is on screen from 2 to 4, and spoken at about the same time."""
    path = tmp_path_factory.mktemp("show") / "show.flv"
    return write_media(path, Video(), Audio(samples=speech()))
