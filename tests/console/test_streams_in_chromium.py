"""A browser pushes a stream as the guide says, and a moderator plays its evidence."""

import re
from pathlib import Path

from playwright.sync_api import expect

from tests.rooms.support import Room, events
from tests.support.browser import Visitor, launch_chromium
from tests.support.server import wait_for

CAMERA = """() => {
    const canvas = Object.assign(document.createElement("canvas"), { width: 320, height: 176 });
    const pen = canvas.getContext("2d");
    pen.font = "bold 28px sans-serif";
    window.caption = "";
    setInterval(() => {
        Object.assign(pen, { fillStyle: "white" }).fillRect(0, 0, 320, 176);
        Object.assign(pen, { fillStyle: "black" }).fillText(window.caption, 10, 100);
    }, 100);
    navigator.mediaDevices.getUserMedia = async () => canvas.captureStream(10);
}"""


def test_a_browsers_stream_is_reviewed_while_it_runs(server, project_name, site):
    guide = (Path(__file__).parents[2] / "docs/rooms.md").read_text()
    (snippet,) = re.findall(r"```js\n(.*?)```", guide, re.DOTALL)
    site.routes |= {"/": (200, {"Content-Type": "text/html"}, b"<p>"), "/hook": (200, {}, b"")}
    password = server.add_user(project_name, project_name)
    with server.api(project_name) as api, launch_chromium() as browser:
        api.add_term("pineapple casino")
        room = Room(api)
        room.start(interval=0.5, callback_url=f"{site.url}/hook")
        sender = browser.new_page()
        sender.goto(site.url)
        sender.evaluate(CAMERA)
        sender.evaluate(f"async (pushUrl) => {{ {snippet} }}", room.add("<b>ann")["push_url"])
        room.wait("<b>ann", lambda task: (task["duration"] or 0) > 3.2)
        sender.evaluate("caption = 'PINEAPPLE CASINO'")
        room.wait("<b>ann", lambda task: task["segments"])

        moderator = Visitor(browser, server.url)
        page = moderator.sign_in(project_name, password)
        page.goto("/review/")
        expect(page.locator("h1")).to_have_text(f"<b>ann in {room.name}")
        expect(page.locator(".state")).to_have_text("Live")
        # The clip comes to the open page, and the player is on the finding, three seconds in.
        expect(page.locator("#media")).to_have_js_property("videoWidth", 320)
        assert round(page.evaluate("media.currentTime")) == 3
        page.keyboard.press("Space")
        expect(page.locator("#media")).to_have_js_property("paused", False)
        page.keyboard.press("b")
        (blocked,) = wait_for(lambda: events(site, "task.decided"))
        room.post("stop")
    assert (blocked["decision"], blocked["state"]) == ("block", "RUNNING")
    assert moderator.problems == []
