"""Every WebSocket of a real web process, as a stranger, as another project and as each role."""

import sqlite3
from contextlib import closing

import pytest
from websockets import ConnectionClosed
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.server import Api, wait_for


def opened(web, path, origin=None, **headers):
    return connect(f"ws://{web.host}{path}", origin=origin, additional_headers=headers, proxy=None)


def answers(socket):
    try:
        socket.send('{"type": "heartbeat"}')
        while "heartbeat_ack" not in socket.recv(60):
            pass  # A call that is resumed is first told its level.
        return True
    except ConnectionClosed as closed:
        code = closed.rcvd.code
    assert code == 1008
    return False


def is_let_in(web, path, **headers):
    with opened(web, path, **headers) as socket:
        return answers(socket)


def test_every_socket_is_walked(web):
    from console.asgi import application

    routes = application.application_mapping["websocket"].routes
    assert [str(route.pattern).lstrip("^").split("/")[:2] for route in routes] == [
        ["changes", "(?P<project_id>[0-9a-f]{32})"],
        ["api", "v1"],
        ["api", "detection"],
        [""],
    ]
    with pytest.raises(InvalidStatus):
        opened(web, "/elsewhere")


def test_changes_are_for_readers_on_our_own_pages(web, web_site):
    members = web_site.cast["members"]
    path = f"/changes/{web_site.cast['keys']['full']['project_id']}/"

    def hears(cookie, origin=web.url):
        try:
            with opened(web, path, origin, Cookie=cookie):
                return True
        except InvalidStatus:
            return False

    heard = {name for name, member in members.items() if hears(member["cookie"])}
    assert heard == {"admin", "moderator", "read_only"}
    assert not hears("sessionid=guess")
    for origin in (None, "null", "http://127.0.0.1:1", f"{web.url}.example.test"):
        assert not hears(members["admin"]["cookie"], origin)


def test_a_call_is_its_users_alone(web, web_site):
    members, keys = web_site.cast["members"], web_site.cast["keys"]
    tokens = {name: member["token"] for name, member in members.items()}
    tokens |= {"stranger": "", "key": keys["full"]["token"]}

    def path(user, name):
        return f"/api/detection/ws/{members[user]['id']}/77?token={tokens[name]}"

    assert {name for name in tokens if is_let_in(web, path("caller", name))} == {"caller"}
    assert {name for name in members if is_let_in(web, path(name, name))} == {"caller"}
    assert not is_let_in(web, path("caller", "stranger"), Cookie=members["caller"]["cookie"])


def test_a_stream_is_pushed_with_a_key_or_with_that_users_link(web, web_site):
    keys, path = web_site.cast["keys"], "/api/v1/rooms/app/room/streams/ann/push"
    pushes = {
        name: is_let_in(web, path, Authorization=f"Bearer {key['token']}")
        for name, key in keys.items()
    }
    # Another project's key pushes to a room of that project's.
    assert pushes == {"read": False, "submit": True, "full": True, "outsider": True}
    for member in web_site.cast["members"].values():
        assert not is_let_in(web, f"{path}?token={member['token']}", Cookie=member["cookie"])
    with Api(web.url, web_site.new_key()) as api:
        link = api.post("/rooms/app/room/streams", json={"user": "bo"}).json()["push_url"]
    own = link.removeprefix(f"ws://{web.host}")
    assert (is_let_in(web, own), is_let_in(web, own.replace("/bo/", "/ann/"))) == (True, False)


def test_an_open_socket_ends_with_its_key_or_its_users_password(web, web_site):
    key, member = web_site.new_key(), web_site.cast["members"]["outsider"]
    bearer = f"Bearer {key['token']}"
    with (
        opened(web, "/api/v1/rooms/app/room/streams/cy/push", Authorization=bearer) as push,
        opened(web, f"/api/detection/ws/{member['id']}/78?token={member['token']}") as call,
        closing(sqlite3.connect(web_site.folder / "data" / "screenroom.sqlite3", 30)) as database,
    ):
        assert [answers(push), answers(call)] == [True, True]
        revoke = "UPDATE tasks_api_apikey SET revoked_at = created_at WHERE access_key = ?"
        database.execute(revoke, [key["access_key"]])
        database.execute("UPDATE tasks_api_user SET password = 'new' WHERE id = ?", [member["id"]])
        database.commit()
        wait_for(lambda: not answers(push), what="the push to be closed", pause=0.2)
        wait_for(lambda: not answers(call), what="the call to be closed", pause=0.2)
        database.execute("UPDATE tasks_api_user SET password = '' WHERE id = ?", [member["id"]])
        database.commit()
