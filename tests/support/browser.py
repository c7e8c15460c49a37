"""Real Chromium, for tests and benchmarks."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
STAY_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Only there to end a hung test.
PATIENCE_MS = 60_000


def find_chromium():
    chosen = os.environ.get("SCREENROOM_TEST_CHROMIUM")
    if found := next(filter(None, map(shutil.which, [chosen] if chosen else NAMES)), None):
        return found
    if chosen:
        pytest.fail(f"SCREENROOM_TEST_CHROMIUM names {chosen}, which is not a program.")
    reason = "No Chromium was found: put one on PATH, or name it in SCREENROOM_TEST_CHROMIUM."
    return pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


@contextlib.contextmanager
def launch_chromium():
    """Keep this to one test module: Django's ORM refuses to work while Playwright's loop runs."""
    executable = find_chromium()
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=STAY_OFFLINE)


class Visitor:
    """One person's browser. `problems` gathers console errors, CSP refusals among them."""

    def __init__(self, browser, url, **options):
        self.context = browser.new_context(base_url=url, **options)
        self.context.set_default_timeout(PATIENCE_MS)
        self.problems = []
        self.context.on("console", self._note)
        self.context.on("weberror", lambda event: self.problems.append(str(event.error)))

    def _note(self, message):
        if message.type == "error":
            self.problems.append(message.text)

    def sign_in(self, username, password):
        page = self.context.new_page()
        page.goto("/login/")
        page.fill("[name=username]", username)
        page.fill("[name=password]", password)
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_url("/")
        return page
