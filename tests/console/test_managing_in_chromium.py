"""Setting a project up in a real browser, against a real server with its workers and models."""

import re

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from detection.media.compose import text_card
from tests.support.accessibility import assert_accessible, serious_findings
from tests.support.browser import Visitor, launch_chromium

PROJECT = "managed-in-chromium"
ON_PURPOSE = re.compile("status of 400|ERR_INTERNET_DISCONNECTED")


@pytest.fixture(scope="module")
def api(server):
    with server.api(PROJECT) as client:
        yield client


@pytest.fixture(scope="module")
def page(server, api):
    with launch_chromium() as browser:
        visitor = Visitor(browser, server.url, viewport={"width": 1440, "height": 900})
        yield visitor.sign_in("manager", server.add_user("manager", PROJECT, role="admin"))
        assert [problem for problem in visitor.problems if not ON_PURPOSE.search(problem)] == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).focus()
    page.keyboard.press("Enter")


def test_a_change_is_replayed_tried_saved_and_taken_back(page, api, tmp_path):
    text_card("COCAINE FOR SALE").save(tmp_path / "offer.png")
    task = api.wait(api.upload(tmp_path / "offer.png"))
    api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"}).raise_for_status()
    page.goto("/policies/")
    page.get_by_role("link", name="Edit").click()
    replay, verdict = page.locator("#replay"), page.locator("#verdict")
    page.get_by_label("Try a text").fill("cocaine for sale")
    press(page, "Try")
    expect(verdict.locator("mark")).to_have_text("cocaine for sale")

    page.get_by_label("Contraband: review from").fill("99")
    expect(replay).to_contain_text("cannot lie below the review threshold")
    page.get_by_label("Contraband: block from").fill("")
    page.get_by_label("Advertising", exact=True).uncheck()
    expect(replay).to_contain_text("Advertising review from 50%, block from 95% → not checked")
    expect(replay).to_contain_text("1 file that moderators blocked would now pass unseen.")
    press(page, "Try")
    expect(verdict.locator(".pill")).to_have_text("Pass")
    assert_accessible(page)
    assert api.get("/policies/default").json()["version"] == 1

    page.context.set_offline(True)
    press(page, "Replay")
    expect(page.get_by_text("The server gave no answer").first).to_be_visible()
    page.context.set_offline(False)
    page.get_by_label("Why, for the history").fill("Fewer reviews")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved as version 2.")).to_be_visible()
    assert api.wait(api.upload(tmp_path / "offer.png"))["suggestion"] == "pass"

    page.get_by_role("link", name="History").click()
    page.get_by_role("link", name="Replay and restore").click()
    expect(replay).to_contain_text("2 of 2 recent files would get another suggestion.")
    press(page, "Save as a new version")
    expect(page.get_by_text("Saved as version 3.")).to_be_visible()
    policy = api.get("/policies/default").json()
    assert (policy["labels"], policy["thresholds"]) == (None, {})


def test_a_list_is_previewed_imported_and_exported(page, api):
    page.goto("/terms/import/")
    content = "카지노\n<b>bold</b>".encode("euc-kr")
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "terms.txt", "mimeType": "text/plain", "buffer": content}
    )
    expect(page.locator("#preview")).to_contain_text("As EUC-KR it reads “카지노”.")
    page.get_by_label("Encoding").select_option(label="EUC-KR")
    expect(page.locator("#preview")).to_contain_text("2 to add")
    assert (serious_findings(page), api.get("/terms").json()["results"]) == ([], [])

    press(page, "Import")

    expect(page.locator("tbody strong")).to_have_text(["<b>bold</b>", "카지노"])
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert '"카지노","ad","review","default"' in download.value.path().read_text("utf-8-sig")


def test_a_picture_is_banked_renamed_and_removed(page, api, tmp_path):
    Image.new("RGB", (200, 200)).save(tmp_path / "black.png")
    blotches = np.random.default_rng(0).integers(0, 256, (9, 12, 3), np.uint8)
    Image.fromarray(blotches).resize((400, 300)).save(tmp_path / "rocks.png")
    page.goto("/bank/")
    page.set_input_files("#files", [tmp_path / "black.png", tmp_path / "rocks.png"])
    press(page, "Add")
    expect(page.get_by_text("black.png: ")).to_be_visible()
    press(page, "Edit")
    page.locator("[popover] input:focus").fill("Moon rocks")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved “Moon rocks”.")).to_be_visible()
    assert [entry["name"] for entry in api.get("/known-media").json()["results"]] == ["Moon rocks"]
    press(page, "Remove")
    assert serious_findings(page) == []
    press(page, "Remove the entry")
    expect(page.get_by_text("The bank is empty")).to_be_visible()


def test_a_new_key_is_shown_once_and_a_reload_makes_no_other(page, api):
    page.goto("/keys/")
    page.get_by_label("What will use it").fill("Mobile app")
    page.keyboard.press("Enter")
    token = page.locator("#token code").inner_text()
    assert api.get("/terms", headers={"Authorization": f"Bearer {token}"}).status_code == 200
    assert serious_findings(page) == []
    page.reload()
    assert (page.locator("#token").count(), page.locator("tbody tr").count()) == (0, 2)
    page.goto("/members/")
    assert serious_findings(page) == []
