"""The "Try a call" page in Chromium, with its fake microphone and camera."""

import re

import numpy as np
from playwright.sync_api import expect, sync_playwright

from tests.calls.client import PASSWORD, encode
from tests.support.browser import PATIENCE_MS, STAY_OFFLINE, Visitor, find_chromium


def test_a_call_from_the_browser_warns_the_caller_and_reaches_a_moderator(
    server, calls_api, set_policy, casino, tmp_path
):
    set_policy(thresholds={"synthetic_voice": {"review": 1, "block": None}}, language="en")
    server.add_user("call-moderator", "calls", password=PASSWORD)
    microphone = tmp_path / "microphone.wav"
    microphone.write_bytes(encode(np.append(casino, np.zeros(8000, "<i2")), rate=48_000))
    devices = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
    devices.append(f"--use-file-for-fake-audio-capture={microphone}")
    expect.set_options(timeout=2 * PATIENCE_MS)

    executable = find_chromium()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable, args=STAY_OFFLINE + devices
        )
        visitor = Visitor(browser, server.url)
        page = visitor.sign_in("call-moderator", PASSWORD)
        page.get_by_role("link", name="Try a call").click()
        page.get_by_role("button", name="Start call").click()

        warning = page.get_by_role("dialog")
        expect(warning).to_contain_text("Scam talk was detected")
        results = page.locator("#results li")
        expect(results.filter(has_text="No face was seen").first).to_be_attached()
        # Every slice but the first has no header.
        expect(results.filter(has_text="synthetic voice").nth(2)).to_be_attached()
        expect(results.filter(has_text="The audio")).to_have_count(0)

        [task] = calls_api.get("/tasks?kind=call&limit=1").json()["results"]
        review = visitor.context.new_page()
        review.goto("/")
        expect(review.locator(f"#task-{task['id']}")).to_contain_text("Live")
        review.click(f"#open-{task['id']}")
        expect(review.locator("#findings")).to_contain_text("pineapple casino")
        expect(review.locator("#media")).to_have_js_property("readyState", 4)
        review.close()

        warning.get_by_role("button", name="End the call").click()
        expect(page.locator("#status")).to_have_text("Call ended")
        expect(page.locator("#levels [aria-current]")).to_have_text(re.compile("Level [23]"))

    assert visitor.problems == []
    assert calls_api.wait(task)["suggestion"] == "review"
