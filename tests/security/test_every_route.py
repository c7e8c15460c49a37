"""Every route of the site, as a stranger, as another project, and as each role and scope.

A new route or method fails here until `routes.txt` says who may use it.
"""

import warnings
from pathlib import Path

import pytest
from django.contrib import admin
from django.test import Client
from django.urls import get_resolver, resolve

from tasks_api import bodies
from tests.security.world import NAME, undone

ROLES = ["caller", "read_only", "moderator", "admin"]
SCOPES = ["read", "submit", "full"]
METHODS = {"GET", "POST", "PUT", "PATCH", "DELETE"}
TUS = {"Tus-Resumable": "1.0.0", "Upload-Offset": "0"}
FORM = ("role=caller&policy=default&routing=local", "application/x-www-form-urlencoded")
# Not found even for those who may, since single sign-on is off.
ABSENT = ("/login/oidc/", "/login/oidc/callback/", "/members/invitations/")


def table():
    for line in Path(__file__).with_name("routes.txt").read_text().splitlines():
        if line.startswith("/"):
            address, *rules = line.split()
            for methods, least in (rule.split("=") for rule in rules):
                yield from ((address, method, least) for method in methods.split(","))


def routes_under(patterns, prefix=""):
    for pattern in patterns:
        route = prefix + (
            str(pattern.pattern).removeprefix("^") if prefix else str(pattern.pattern)
        )
        if not hasattr(pattern, "url_patterns"):
            yield route
        elif pattern.namespace != admin.site.name:
            yield from routes_under(pattern.url_patterns, route)


def credentials(people):
    members, keys = people["members"], people["keys"]
    bearers = {f"key {name}": key for name, key in keys.items()}
    bearers |= {f"token {name}": members[name] for name in ("caller", "admin", "outsider")}
    return (
        {"stranger": {}}
        | {name: {"Cookie": member["cookie"]} for name, member in members.items()}
        | {name: {"Authorization": f"Bearer {own['token']}"} for name, own in bearers.items()}
    )


def expectations(address, least):
    """Who is sent to a route, and whether each gets in. Credentials of the wrong kind never do."""
    is_shared = "{" not in address
    if least in ROLES:
        roles = {role: ROLES.index(role) >= ROLES.index(least) for role in ROLES}
        return roles | {"stranger": False, "outsider": is_shared, "key full": False}
    if least in SCOPES:
        keys = {f"key {scope}": SCOPES.index(scope) >= SCOPES.index(least) for scope in SCOPES}
        others = dict.fromkeys(("stranger", "admin", "token admin"), False)
        return keys | others | {"key outsider": is_shared}
    nobody = dict.fromkeys(("stranger", "admin", "key full"), False)
    return {
        "anyone": {"stranger": True},
        "link": {"stranger": True},
        "operator": nobody,
        "token": nobody | {"token caller": True, "token outsider": True},
        "own": nobody | {"token caller": True, "token admin": False, "token outsider": False},
    }[least]


class Visitor:
    def __init__(self, people):
        self._client, self._credentials = Client(), credentials(people)

    def send(self, who, method, path, **extra):
        self._client.cookies.clear()
        kind = "application/offset+octet-stream" if "/uploads/" in path else "application/json"
        body, kind = ("{}", kind) if path.startswith("/api/") else FORM
        with undone() as writes, warnings.catch_warnings(action="ignore"):
            headers = TUS | self._credentials[who]
            answer = self._client.generic(method, path, body, kind, headers=headers, **extra)
            answer.shown = b"".join(answer)
        answer.writes = writes
        return answer


def is_refusal(answer):
    to_login = answer.get("Location", "").startswith("/login/?next=")
    return to_login or answer.status_code in (401, 403, 404)


@pytest.fixture
def visitor(people, settings):
    settings.METRICS_TOKEN = "only the operator has it"
    return Visitor(people)


def test_the_table_names_every_route_and_method(records, visitor):
    listed = {}
    for address, method, _ in table():
        path = address.format(**records)
        listed.setdefault(resolve(path).route, (path, set()))[1].add(method)
    assert set(listed) == set(routes_under(get_resolver().url_patterns))

    for path, methods in listed.values():
        view = resolve(path).func
        if hasattr(view, "cls"):
            served = getattr(view, "actions", None) or dir(view.cls)
            assert methods == METHODS & {name.upper() for name in served}, path
        else:
            for method in {"GET", "POST"} - methods:
                answer = visitor.send("admin", method, path)
                assert answer.status_code == 405 or path.startswith(("/login", "/fav")), path


def test_each_route_lets_in_those_it_should_and_no_others(records, visitor):
    wrong = []
    for address, method, least in table():
        for who, may in expectations(address, least).items():
            answer = visitor.send(who, method, address.format(**records))
            is_absent = answer.status_code == 404 and address in ABSENT
            is_echo = "{name}" in address and answer.status_code == 404
            problems = {
                "crashed": answer.status_code == 500,
                "was refused": may and is_refusal(answer) and not is_absent,
                "got in": not may and not is_refusal(answer),
                "wrote": not may and answer.writes,
                "saw a record": (not may or "outsider" in who or least == "anyone")
                and NAME.encode() in answer.shown
                and not is_echo,
            }
            wrong += [
                (method, address, who, p, answer.status_code) for p in problems if problems[p]
            ]
    assert not wrong, "\n".join(map(str, wrong))


def test_naming_a_project_does_not_enter_it(project, records, visitor):
    for address, method, least in table():
        if least in ROLES:
            path = f"{address.format(**records)}?project={project.id}"
            assert visitor.send("outsider", method, path).status_code == 404, path


def test_a_link_that_was_altered_opens_nothing(records, visitor):
    altered = {name: f"x{records[name][1:-1]}x" for name in ("link", "inbox")}
    for address, method, least in table():
        if least == "link":
            assert visitor.send("admin", method, address.format(**altered)).status_code == 404


def test_no_route_takes_a_strangers_body_or_acts_on_an_announcement(records, visitor, monkeypatch):
    monkeypatch.setattr(bodies, "announcement", lambda request: bodies.Announcement.COMING)
    for address, method, least in table():
        if method != "GET":
            path = address.format(**records)
            who = next(who for who, may in expectations(address, least).items() if may)
            welcome = visitor.send(who, method, path)
            assert (welcome.status_code, welcome.writes) == (100, []), (method, path)
            answer = visitor.send("stranger", method, path, CONTENT_LENGTH="100000")
            assert answer.status_code != 100 or least == "link", (method, path)


def test_the_raw_records_are_for_the_operator_alone(records, visitor):
    for model in admin.site._registry:
        path = f"/admin/{model._meta.app_label}/{model._meta.model_name}/"
        for who in ("stranger", "admin"):
            assert visitor.send(who, "GET", path)["Location"].startswith("/admin/login/")
