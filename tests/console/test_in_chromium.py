"""The console in a real browser, against a real server with its workers and models."""

import base64
import hashlib
import random
import re
import shutil
from pathlib import Path

import av
import pytest
from playwright.sync_api import expect

from detection.media.compose import text_card, write_clip
from tests.support.accessibility import assert_accessible
from tests.support.browser import Visitor, launch_chromium
from tests.support.media import noise
from tests.support.server import wait_for

SPEECH = Path(__file__).parents[1] / "fixtures" / "speech_pineapple_casino.opus"
PROJECT = "in-chromium"
SCENES = [("Good morning", 2), ("PINEAPPLE CASINO", 2), ("Goodbye", 2)]
# Some tests have a form refused, or go offline.
ON_PURPOSE = re.compile("status of 40[049]|ERR_INTERNET_DISCONNECTED")
DROP = """([name, data]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(data), (c) => c.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    with launch_chromium() as running:
        yield running


@pytest.fixture(scope="module")
def team(browser, server):
    """Each moderator's cookies. They sign in once, because checking a password is slow."""
    cookies = {}
    for name in ("day-shift", "night-shift"):
        visitor = Visitor(browser, server.url)
        visitor.sign_in(name, server.add_user(name, PROJECT))
        cookies[name] = visitor.context.storage_state()
        visitor.context.close()
        assert visitor.problems == []
    return cookies


@pytest.fixture(scope="module")
def project_api(team, server):
    with server.api(PROJECT) as api:
        api.add_term("pineapple casino")
        yield api


@pytest.fixture
def api(project_api):
    yield project_api
    for task in project_api.get("/tasks").json()["results"]:
        project_api.delete(f"/tasks/{task['id']}").raise_for_status()


@pytest.fixture
def open_console(browser, server, team, api):
    visitors = []

    def signed_in(name="day-shift", **options):
        visitors.append(Visitor(browser, server.url, storage_state=team[name], **options))
        return visitors[-1].context.new_page()

    yield signed_in
    for visitor in visitors:
        visitor.context.close()
    assert [p for visitor in visitors for p in visitor.problems if not ON_PURPOSE.search(p)] == []


@pytest.fixture
def page(open_console):
    return open_console()


@pytest.fixture
def still(tmp_path):
    text_card("PINEAPPLE CASINO").save(tmp_path / "still.png")
    return tmp_path / "still.png"


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "clip.mp4", SCENES)


def queue_up(api, path, *names):
    return [api.wait(api.upload(path, name, labels="ad")) for name in names or [path.name]]


def expect_item(page, name):
    expect(page.locator("h1")).to_have_text(name)


def position(page):
    return page.locator("#media").evaluate("media => media.currentTime")


def wait_for_media(page, condition):
    """Polled from here, because the page's policy forbids the eval that Playwright's wait needs."""
    while not page.locator("#media").evaluate(f"media => {condition}"):
        assert page.locator("#media").evaluate("() => performance.now()") < 60_000, condition
        page.wait_for_timeout(30)


def test_from_upload_to_decision(page, api, clip, still):
    page.goto("/upload/")
    page.set_input_files("[name=file]", [clip, shutil.copy(__file__, clip.with_name("notes.mp4"))])
    page.get_by_role("button", name="Upload and check").click()
    page.evaluate(DROP, ["海报.png", base64.b64encode(still.read_bytes()).decode()])
    rows = page.locator("#recent tbody tr")
    expect(rows.filter(has_text="clip.mp4")).to_contain_text("Advertising")
    expect(rows.filter(has_text="notes.mp4")).to_contain_text("not_media")
    expect(rows.filter(has_text="海报.png")).to_contain_text("Review")
    expect(page.locator("#transfers li")).to_have_count(0)

    page.get_by_role("link", name="Queue").click()
    page.get_by_role("link", name="Start reviewing").click()
    expect_item(page, "clip.mp4")
    page.locator("video").focus()
    page.keyboard.press("b")
    expect_item(page, "海报.png")
    wait_for_media(page, "media.naturalWidth === 640")
    expect(page.locator("#boxes polygon")).to_be_visible()
    page.keyboard.press("p")
    expect_item(page, "Nothing to review")
    decisions = {task["name"]: task["decision"] for task in api.get("/tasks").json()["results"]}
    assert decisions == {"clip.mp4": "block", "海报.png": "pass", "notes.mp4": None}


def test_an_upload_that_breaks_off_can_be_retried(page, api, still):
    page.goto("/upload/")
    page.set_input_files("[name=file]", still)
    page.context.set_offline(True)
    page.get_by_role("button", name="Upload and check").click()
    expect(page.locator("#transfers")).to_contain_text("did not reach the server")
    page.context.set_offline(False)
    page.get_by_role("button", name="Retry").click()
    expect(page.locator("#recent")).to_contain_text("Checked")
    assert len(api.get("/tasks").json()["results"]) == 1


@pytest.fixture
def large(tmp_path):
    """Three pieces."""
    (tmp_path / "大.mp4").write_bytes(random.Random(0).randbytes(17 * 1024**2))
    return tmp_path / "大.mp4"


def upload_until_cut(page, path, lose):
    """Returns the growing list of posts. The one numbered `lose` is cut off on its way."""
    posts = []

    def meet(route):
        if route.request.method == "POST":
            posts.append(route.request.url)
            if len(posts) == lose:
                return route.abort("internetdisconnected")
        return route.continue_()

    page.route(re.compile("/upload/"), meet)
    page.goto("/upload/")
    page.set_input_files("[name=file]", path)
    page.get_by_role("button", name="Upload and check").click()
    expect(page.locator("#transfers")).to_contain_text("did not reach the server")
    return posts


@pytest.mark.parametrize("reload", [False, True], ids=["retried", "chosen again"])
def test_a_large_upload_resumes_where_it_broke_off(page, api, large, reload):
    posts = upload_until_cut(page, large, lose=4)
    if reload:
        page.reload()
        page.set_input_files("[name=file]", large)
    page.get_by_role("button", name="Upload and check" if reload else "Retry").click()
    expect(page.locator("#recent")).to_contain_text("大.mp4")
    (task,) = api.get("/tasks").json()["results"]
    assert task["input"]["sha256"] == hashlib.sha256(large.read_bytes()).hexdigest()
    # The beginning, three pieces, the lost one, and the submission.
    assert len(posts) == 6
    expect(page.locator("#transfers li")).to_have_count(0)
    assert page.evaluate("() => JSON.stringify(localStorage)").count("大.mp4") == 0


def test_cancelling_a_large_upload_deletes_its_pieces(page, api, large):
    posts = upload_until_cut(page, large, lose=3)
    address = "/uploads/" + re.search("pieces/(\\w+)", posts[-1])[1]
    assert api.get(address).json()["offset"] == 8 * 1024**2
    with page.expect_response(re.compile("/cancel/")):
        page.get_by_role("button", name="Cancel").click()
    assert api.get(address).status_code == 404


def test_the_player_opens_veiled_at_the_finding_and_follows_the_time(page, api, clip):
    # Opened before it has been checked, the page waits for the result by itself.
    task = api.upload(clip, labels="ad")
    page.goto(f"/review/{task['id']}/")
    video, box = page.locator("video"), page.locator("#boxes polygon")
    expect(box).to_be_visible()
    wait_for_media(page, "media.readyState >= 2 && media.muted && media.paused")
    assert 2 <= position(page) < 4
    expect(page.locator("#transcript mark")).to_have_text("PINEAPPLE CASINO")

    frame, drawn = video.bounding_box(), box.bounding_box()
    left, top, right, _ = api.task(task)["segments"][0]["box"]
    scale = frame["height"] / 360
    margin = (frame["width"] - 640 * scale) / 2
    assert drawn["x"] == pytest.approx(frame["x"] + margin + left * scale, abs=6)
    assert drawn["y"] == pytest.approx(frame["y"] + top * scale, abs=6)
    assert drawn["width"] == pytest.approx((right - left) * scale, abs=12)

    page.locator("#transcript li", has_text="Good morning").click()
    expect(box).to_be_hidden()
    page.keyboard.press("Space")
    wait_for_media(page, "media.currentTime > 0.2")
    expect(video).to_have_css("filter", re.compile(r"blur\(.*grayscale\(1\)"))
    page.keyboard.press("Space")
    page.keyboard.down("r")
    expect(video).to_have_css("filter", "none")
    page.keyboard.up("r")
    expect(video).to_have_css("filter", re.compile("blur"))

    lanes = page.locator("#lanes")
    lanes.click(position={"x": lanes.bounding_box()["width"] * 5 / 6, "y": 5})
    assert position(page) == pytest.approx(5, abs=0.1)
    page.keyboard.press("k")
    expect(box).to_be_visible()
    page.keyboard.press("f")
    expect(page.locator("#still")).to_be_visible()
    expect(video).to_be_hidden()


def test_an_avi_plays_through_its_preview(page, api, tmp_path):
    with av.open(tmp_path / "old.avi", "w") as output:
        stream = output.add_stream("mpeg4", 5, width=640, height=360)
        for text in ["Good morning"] * 5 + ["Goodbye"] * 5:
            output.mux(stream.encode(av.VideoFrame.from_image(text_card(text))))
        output.mux(stream.encode())
    # It passes, so no copy is made until someone looks.
    [task] = queue_up(api, tmp_path / "old.avi")
    assert "Making a copy" in page.goto(f"/review/{task['id']}/").text()
    wait_for_media(page, "media.videoWidth === 640 && media.muted")
    expect(page.locator("video")).to_have_css("filter", re.compile("blur"))
    page.get_by_role("button", name="Play", exact=True).click()
    wait_for_media(page, "media.currentTime > 0.2")


def test_speech_plays_from_its_hit_and_is_muted_until_asked(page, api):
    [task] = queue_up(api, SPEECH)
    page.goto("/review/")
    expect(page.locator("#transcript mark")).to_have_text(re.compile("pineapple casino", re.I))
    wait_for_media(page, "media.readyState >= 2 && media.muted")
    assert position(page) == pytest.approx(task["segments"][0]["start"], abs=0.05)
    page.keyboard.press("m")
    page.keyboard.press("Space")
    wait_for_media(page, "!media.muted && media.played.length > 0")


def test_keys_decide_only_when_meant(page, api, still):
    one, two = queue_up(api, still, "one.png", "two.png")
    # With the clock held, both presses fall in one instant however slow the machine is.
    page.clock.set_fixed_time("2030-01-01T00:00:00")
    page.goto("/review/")
    for chord in ("Control+b", "Alt+b", "Meta+b", "Shift+B"):
        page.keyboard.press(chord)
    page.locator("body").dispatch_event("keydown", {"key": "b", "repeat": True})
    page.keyboard.press("e")
    page.keyboard.type("bad pop-up")
    page.keyboard.press("Enter")
    expect(page.locator("[name=reason]")).to_have_value("bad pop-up")

    page.keyboard.press("p")
    expect_item(page, "two.png")
    page.keyboard.press("p")
    expect(page.locator("#double-press")).to_be_visible()
    assert (api.task(one)["decision"], api.task(two)["decision"]) == ("pass", None)

    page.clock.set_fixed_time("2030-01-01T00:00:01")
    page.keyboard.press("p")
    expect_item(page, "Nothing to review")
    page.goto(f"/review/{one['id']}/")
    expect(page.locator("#history")).to_contain_text("bad pop-up")


def test_two_moderators_never_share_an_item(open_console, api, still):
    one, _, _ = queue_up(api, still, "one.png", "two.png", "three.png")
    day, night = open_console("day-shift"), open_console("night-shift")
    day.goto("/review/")
    night.goto("/review/")
    expect_item(day, "one.png")
    expect_item(night, "two.png")
    stale = day.context.new_page()
    stale.goto(day.url)

    day.keyboard.press("b")
    expect_item(day, "three.png")
    night.keyboard.press("p")
    expect(night.locator("main")).to_contain_text("1 item is with another moderator.")
    stale.keyboard.press("p")
    expect(stale.get_by_role("alert")).to_contain_text("after you opened it")
    assert api.task(one)["decision"] == "block"


def test_the_next_item_is_ready_before_the_key_is_pressed(page, api, clip):
    one, two = queue_up(api, clip, "one.mp4", "two.mp4")
    two_path = f"/review/{two['id']}/"
    with page.expect_response(f"**{two_path}") as loaded_ahead:
        page.goto("/review/")
    loaded_ahead.value.finished()
    expect(page.locator("#filmstrip image")).to_have_count(12)
    page.get_by_role("button", name="Reveal").click()
    # From here on, the server cannot give the next item's page.
    page.route(f"**{two_path}", lambda route: route.abort("internetdisconnected"))
    page.keyboard.down("r")
    page.keyboard.press("b")
    expect_item(page, "two.mp4")
    expect(page).to_have_url(two_path)
    expect(page.locator("video")).to_have_css("filter", re.compile("blur"))
    wait_for_media(page, "media.readyState >= 2 && media.muted")
    assert 2 <= position(page) < 4

    page.keyboard.press("u")
    expect_item(page, "one.mp4")
    assert api.task(one)["decision"] is None


def test_an_item_is_annotated_and_remembered_by_keys_alone(page, api, tmp_path):
    # A card of text is too plain for the hash bank.
    [(picture, _)] = noise(0.1)
    clip = write_clip(tmp_path / "clip.mp4", [(picture.resize((640, 360)), 2), *SCENES[1:]])
    [task] = queue_up(api, clip)
    page.goto("/review/")
    page.keyboard.press("c")
    expect(page.locator("#findings")).to_contain_text("Confirmed")
    page.keyboard.press("a")
    for text in ("Scam", "", "soon", ""):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.keyboard.type("bad pop-up\n")
    expect(page.locator("#new-finding")).to_contain_text("From: Give a time")
    page.fill("#new-start", "0:01")
    page.keyboard.press("Enter")
    expect(page.locator("#findings li")).to_have_count(2)
    assert 2 <= position(page) < 4
    page.keyboard.press("?")
    page.keyboard.press("p")
    page.keyboard.press("Escape")
    assert_accessible(page)

    # A note that was typed and not sent goes with the decision.
    page.keyboard.press("n")
    page.keyboard.type("Seen before")
    for key in ("Escape", "9", "h"):
        page.keyboard.press(key)
    expect_item(page, "Nothing to review")
    done = api.task(task)
    assert [(review["decision"], review["label"]) for review in done["reviews"]] == [
        ("block", "scam")
    ]
    assert [(s["mark"], s["start"]) for s in done["segments"]] == [("added", 1), ("confirmed", 2)]
    assert api.get(f"/tasks/{task['id']}/notes").json()["notes"][0]["text"] == "Seen before"

    (known,) = wait_for(lambda: api.get("/known-media").json()["results"])
    copy = api.wait(api.upload(clip, labels="scam"))
    api.delete(f"/known-media/{known['id']}").raise_for_status()
    assert copy["suggestion"] == "block"


def test_a_decision_that_does_not_arrive_loses_nothing(page, api, still):
    [task] = queue_up(api, still)
    page.goto("/review/")
    page.fill("#reason", "An advert")
    page.context.set_offline(True)
    page.get_by_role("button", name="Pass").click()
    expect(page.locator("#fault")).to_contain_text("did not confirm")
    page.context.set_offline(False)
    page.keyboard.press("b")
    expect_item(page, "Nothing to review")
    assert api.task(task)["reviews"][0]["reason"] == "An advert"


def test_an_appeal_is_heard_by_the_other_moderator(open_console, api, still):
    [task] = queue_up(api, still)
    day = open_console("day-shift")
    night = open_console("night-shift", viewport={"width": 820, "height": 1100}, has_touch=True)
    day.goto("/review/")
    day.keyboard.press("b")
    expect_item(day, "Nothing to review")
    filed = api.post("/appeals", json={"task": task["id"], "reason": "It is a film poster"}).json()
    day.goto("/review/")
    expect_item(day, "Nothing to review")

    night.goto("/review/")
    expect(night.locator("#plea")).to_have_text("It is a film poster")
    night.get_by_role("button", name="Pass").tap()
    expect_item(night, "Nothing to review")
    assert api.get(f"/appeals/{filed['id']}").json()["outcome"] == "overturned"
    day.goto("/quality/")
    expect(day.locator("#deciders")).to_contain_text(
        "day-shift – – 0% (0 of 1)", use_inner_text=True
    )
    assert_accessible(day)


def test_personal_settings_change_the_player(page, api, clip):
    def save(blur, is_shielded):
        page.goto("/preferences/")
        page.get_by_label(blur, exact=True).check()
        for name in ("grey", "mute", "keys"):
            page.set_checked(f"[name={name}]", is_shielded)
        page.get_by_role("button", name="Save settings").click()
        expect(page.get_by_role("status")).to_contain_text("saved")

    [task] = queue_up(api, clip)
    save("Strong", False)
    try:
        page.goto("/")
        expect(page.locator(".thumb img")).to_have_css("filter", "blur(8px) grayscale(0)")
        page.goto("/review/")
        page.keyboard.press("b")
        wait_for_media(page, "media.readyState >= 2 && !media.muted")
    finally:
        save("Medium", True)
    assert api.task(task)["decision"] is None


def test_an_open_page_renews_its_claim(page, api, still):
    queue_up(api, still)
    page.clock.install()
    page.goto("/review/")
    with page.expect_response("**/watch/") as renewal:
        page.clock.fast_forward(60_000)
    assert renewal.value.status == 200


def test_the_main_job_needs_no_script(open_console, api, still):
    page = open_console(java_script_enabled=False)
    page.goto("/upload/")
    page.set_input_files("[name=file]", still)
    page.get_by_role("button", name="Upload and check").click()
    expect(page.locator("#recent")).to_contain_text("still.png")
    task = api.wait(api.get("/tasks").json()["results"][0])
    page.goto("/review/")
    page.get_by_role("button", name="Block B").click()
    expect_item(page, "Nothing to review")
    assert api.task(task)["decision"] == "block"
