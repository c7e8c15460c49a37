import re

import pytest

from tests.api.conftest import client_of

JAPANESE = {"Accept-Language": "ja"}
CHOSEN = {"blur": "light", "mute": "on", "theme": "dark", "language": "zh-hans"}


def root_of(response):
    tag = re.search(r"<html (.*?)>", response.text)[1]
    return dict(re.findall(r'(?:data-)?(\w+)="(.*?)"', tag))


def test_everyone_starts_shielded_and_settings_are_personal(first, second):
    assert first.post("/preferences/", CHOSEN).status_code == 302
    own = {"blur": "light", "grey": "off", "mute": "on", "keys": "off", "theme": "dark"}
    assert root_of(first.get("/")) == own | {"lang": "zh-hans"}
    usual = {"blur": "medium", "grey": "on", "mute": "on", "keys": "on", "theme": "system"}
    assert root_of(second.get("/")) == usual | {"lang": "en"}


@pytest.mark.parametrize("wrong", [{"blur": "some"}, {"language": "fr"}, {"theme": ""}])
def test_a_wrong_choice_saves_nothing(first, wrong):
    refused = first.post("/preferences/", CHOSEN | wrong)
    assert (refused.status_code, root_of(refused)["blur"]) == (400, "medium")


def test_the_language_is_the_browsers_until_one_is_chosen(client, sign_in):
    assert root_of(client.get("/login/", headers=JAPANESE))["lang"] == "ja"
    assert root_of(client.get("/login/", headers={"Accept-Language": "fr"}))["lang"] == "en"
    caller = sign_in("phone", role="caller")
    assert root_of(caller.get("/preferences/", headers=JAPANESE))["lang"] == "ja"
    caller.post("/preferences/", CHOSEN)
    assert root_of(caller.get("/preferences/", headers=JAPANESE))["lang"] == "zh-hans"


def test_the_api_answers_in_english(first, project):
    first.post("/preferences/", CHOSEN)
    first.get("/")
    api = client_of(project)
    api.cookies = first.cookies
    error = api.post("/api/v1/terms", {}, headers=JAPANESE).json()["error"]
    assert error["fields"]["term"] == ["This field is required."]
