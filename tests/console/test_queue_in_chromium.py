"""The lists in a real browser, kept up to date by a real server's socket."""

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from detection.media.compose import text_card
from tests.support.accessibility import assert_accessible
from tests.support.browser import Visitor, launch_chromium

PROJECT = "queue-in-chromium"


@pytest.fixture(scope="module")
def team(server):
    """Two moderators, each with a page open."""
    with launch_chromium() as browser:
        visitors = {name: Visitor(browser, server.url) for name in ("early", "late")}
        yield [
            each.sign_in(name, server.add_user(name, PROJECT)) for name, each in visitors.items()
        ]
        assert [problem for each in visitors.values() for problem in each.problems] == []


@pytest.fixture(scope="module")
def api(server, team):
    with server.api(PROJECT) as project_api:
        project_api.add_term("pineapple casino")
        yield project_api


def test_two_moderators_work_one_queue_by_keyboard(team, api, tmp_path):
    early, late = team
    # With the page's long timers gone, only the socket can bring news.
    early.add_init_script(
        "const wait = setTimeout; setTimeout = (run, ms) => ms < 2000 ? wait(run, ms) : 0"
    )
    early.goto("/")
    expect(early.locator("main")).to_contain_text("Nothing to review")
    text_card("PINEAPPLE CASINO").save(tmp_path / "still.png")
    one, two, three = (
        api.wait(api.upload(tmp_path / "still.png", name, labels="ad"))
        for name in ("one.png", "春节海报.png", "three.png")
    )
    names = early.locator("tbody .name")
    expect(names).to_have_text(["one.png", "春节海报.png", "three.png"])
    assert "blur" in early.locator(".thumb img").first.evaluate("e => getComputedStyle(e).filter")

    early.keyboard.press("/")
    early.keyboard.insert_text("海報 casino")
    expect(names).to_have_text(["春节海报.png"])
    expect(early.locator(".excerpt mark")).to_have_text("CASINO")
    early.get_by_role("searchbox").fill("")
    expect(names).to_have_count(3)
    early.keyboard.press("Escape")
    for key in "jjxjx":
        early.keyboard.press(key)

    # A colleague's work moves the rows, but neither the ticks nor the focus.
    late.goto(f"/review/{one['id']}/")
    expect(early.locator(".holder")).to_have_text("late")
    late.keyboard.press("p")
    expect(names).to_have_count(2)
    expect(names.last).to_be_focused()
    expect(early.locator("#bulk strong")).to_have_text("Selected: 2")
    expect(early.locator(f"#task-{two['id']} .holder")).to_have_text("late")
    assert_accessible(early)

    early.keyboard.press("b")
    expect(early.get_by_role("button", name="Block them")).to_be_focused()
    early.keyboard.press("Enter")
    expect(early.get_by_role("alert")).to_contain_text("late is reviewing this item")
    assert [api.task(task)["decision"] for task in (one, two, three)] == ["pass", None, "block"]

    for path in ["/tasks/", "/dashboard/", "/wall/", "/audit/"]:
        early.goto(path)
        assert_accessible(early)
    early.get_by_label("About").select_option("decisions")
    expect(early.locator("tbody tr")).to_have_count(2)
    with early.expect_download() as download:
        early.get_by_role("link", name="Export CSV").click()
    assert download.value.path().read_text().count("task.decided") == 2


def test_the_socket_admits_only_members_on_our_own_pages(server, team, api):
    cookie = "; ".join(f"{each['name']}={each['value']}" for each in team[0].context.cookies())

    def listen(origin=server.url, cookie=cookie, project=api.key["project_id"]):
        address = f"{server.url.replace('http', 'ws')}/changes/{project}/"
        return connect(address, origin=origin, additional_headers={"Cookie": cookie}, proxy=None)

    with listen() as socket:
        api.add_term("lemon")
        assert socket.recv(60) == "changed"
    origins = ["http://127.0.0.1:1", "https://elsewhere.example", "null", "http://[", None]
    for wrong in [
        *({"origin": each} for each in origins),
        {"cookie": "a=b"},
        {"project": "0" * 32},
    ]:
        with pytest.raises(InvalidStatus, match=r"HTTP 40[03]"):
            listen(**wrong)
