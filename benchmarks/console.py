"""How fast the console's pages come with a large history, and how soon a key shows the next item.

python -m benchmarks.console [--folder KEPT] [--tasks 100000] [--video CLIP.mp4] [--queries]
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from pathlib import Path

import httpx
import numpy as np

from console.cli.startup import open_database
from detection.media.compose import write_clip
from tests.support.browser import Visitor, launch_chromium
from tests.support.server import Server, wait_for

PROJECT, MODERATOR, PASSWORD = "benchmark", "benchmark", "correct-horse"
# A moderator's look at an item, during which the next one is loaded ahead.
LOOK_SECONDS = 1.5
SLOW_QUERY_MS = 10
# From the key until the paint that follows another video's frame, at its finding, being ready.
STOPWATCH = """
const clock = () => performance.timeOrigin + performance.now();
const video = () => document.querySelector("video");
addEventListener("keydown", (event) => {
  const at = performance.timeOrigin + event.timeStamp;
  sessionStorage.pressed = JSON.stringify({ at, source: video().currentSrc });
}, true);
function watch() {
  const pressed = JSON.parse(sessionStorage.pressed ?? "null");
  const { currentSrc, readyState, seeking, currentTime } = video() ?? {};
  if (pressed && currentSrc !== pressed.source && readyState >= 2 && !seeking && currentTime) {
    sessionStorage.removeItem("pressed");
    setTimeout(() => (sessionStorage.taken = clock() - pressed.at));
  }
  requestAnimationFrame(watch);
}
watch();
"""


def prepare(folder: Path, tasks: int, video: Path | None) -> dict[str, list[str]]:
    """Fills the folder unless an earlier run has. Returns each page's paths."""
    from benchmarks import console_data as data
    from tasks_api.actions.accounts import ensure_project, save_member
    from tasks_api.actions.audit import SYSTEM
    from tasks_api.models import Role, Segment, Task

    project = ensure_project(PROJECT, actor=SYSTEM)
    if not project.memberships.exists():
        if project.tasks.exists():
            raise SystemExit(f"An earlier run did not finish filling {folder}. Delete it.")
        scenes = [(f"Scene {number}", 2) for number in range(30)]
        video = video or write_clip(folder / "clip.mp4", scenes, size=(1280, 720), rate=25)
        data.fill(project, video, tasks)
        save_member(project, MODERATOR, role=Role.MODERATOR, password=PASSWORD, actor=SYSTEM)
    Task.objects.exclude(claimed_by=None).update(claimed_by=None, claimed_until=None)
    waiting = list(project.tasks.all().awaiting_review().values_list("id", flat=True))
    sizes = f"{Task.objects.count():,} tasks, {Segment.objects.count():,} segments"
    print(f"{sizes}, {len(waiting):,} waiting")
    return {
        "Queue": ["/"],
        "Queue, deep pages": [f"/?page={1 + len(waiting) * n // 500}" for n in range(1, 10)],
        "Queue, overdue": ["/?view=overdue"],
        "Queue, by label": ["/?label=scam", "/?label=ad"],
        "Queue, a common word": [f"/?q={data.COMMON_WORD}"],
        "Queue, a rare word": [f"/?q={data.RARE_WORD}"],
        "Queue, Chinese": [f"/?q={data.CHINESE_WORD}"],
        "Review: next item": ["/review/"],
        "Review: any item": [f"/review/{task_id}/" for task_id in waiting[-100:]],
        "All tasks": ["/tasks/"],
        "All tasks, by label": ["/tasks/?label=scam"],
        "All tasks, a common word": [f"/tasks/?q={data.COMMON_WORD}"],
        "All tasks, Chinese": [f"/tasks/?q={data.CHINESE_WORD}"],
        "Live wall": ["/wall/"],
        "Dashboard, a day": ["/dashboard/"],
        "Dashboard, 30 days": ["/dashboard/?period=month"],
        "Audit log": ["/audit/"],
        "Audit log, a search": ["/audit/?q=nowhere"],
    }


def count_queries(pages: dict[str, list[str]], *, explain: bool) -> dict[str, str]:
    """In this process, where they can be seen. One figure means that they did not vary."""
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    client = Client()
    client.login(username=MODERATOR, password=PASSWORD)
    counts = {}
    for name, paths in pages.items():
        client.get(paths[0], follow=True)
        seen, began = set(), time.process_time()
        for path in islice(cycle(paths), 5):
            with CaptureQueriesContext(connection) as queries:
                client.get(path, follow=True)
            seen.add(len(queries))
        counts[name] = "–".join(map(str, sorted({min(seen), max(seen)})))
        if explain:
            print(f"{name}: {(time.process_time() - began) * 200:.0f} ms of this process's CPU")
            explain_slow(query["sql"] for query in queries.captured_queries)
    return counts


def explain_slow(statements: Iterable[str]) -> None:
    from django.db import connection

    for statement in [each for each in statements if each.lstrip("(").startswith("SELECT")]:
        with connection.cursor() as cursor:
            # SQLite works in this process, where a busy machine adds nothing to the CPU time.
            clock = time.process_time if connection.vendor == "sqlite" else time.perf_counter
            began = clock()
            cursor.execute(statement)
            cursor.fetchall()
            if (taken := (clock() - began) * 1000) > SLOW_QUERY_MS:
                cursor.execute(f"{connection.ops.explain_query_prefix()} {statement}")
                plan = [str(row[-1]) for row in cursor.fetchall()[:10]]
                print(f"  {taken:.0f} ms: {statement[:160]}", *plan, sep="\n      ")


def time_pages(client: httpx.Client, paths: Sequence[str], times: int) -> list[float]:
    taken = []
    for path in islice(cycle(paths), times + 1):
        began = time.perf_counter()
        client.get(path).raise_for_status()
        taken.append((time.perf_counter() - began) * 1000)
    return taken[1:]


def time_keys(visitor: Visitor, presses: int) -> list[float]:
    visitor.context.add_init_script(STOPWATCH)
    page = visitor.sign_in(MODERATOR, PASSWORD)
    page.goto("/review/")
    taken = []
    for key in islice(cycle("pb"), presses):
        page.wait_for_timeout(LOOK_SECONDS * 1000)
        page.evaluate("sessionStorage.removeItem('taken')")
        page.keyboard.press(key)
        # Asking any sooner would take the processor from what is being timed.
        page.wait_for_timeout(500)
        page.wait_for_load_state()
        taken.append(float(wait_for(lambda: page.evaluate("sessionStorage.taken"), 30)))
    page.close()
    return taken


def show(name: str, values: Sequence[float], floor: Sequence[float], queries: str = "") -> None:
    median, high = np.percentile(values, [50, 95])
    print(f"{name:<30} {median:8.1f} {high:8.1f} {median / np.median(floor):14.1f} {queries:>8}")


def measure(folder: Path, arguments: argparse.Namespace) -> None:
    os.environ["SCREENROOM_DATA"] = str(folder / "data")
    open_database()
    pages = prepare(folder, arguments.tasks, arguments.video)
    queries = count_queries(pages, explain=arguments.queries)
    if arguments.queries:
        return
    with Server(folder) as server, launch_chromium() as browser:
        visitor = Visitor(browser, server.url, viewport={"width": 1440, "height": 900})
        keys = time_keys(visitor, arguments.presses)
        cookies = {cookie["name"]: cookie["value"] for cookie in visitor.context.cookies()}
        client = httpx.Client(
            base_url=server.url, cookies=cookies, follow_redirects=True, timeout=60, trust_env=False
        )
        floor = time_pages(client, ["/healthz"], arguments.requests)
        print(
            f"{'milliseconds':<30} {'median':>8} {'p95':>8} {'times /healthz':>14} {'queries':>8}"
        )
        show("GET /healthz", floor, floor)
        show("From key to next first frame", keys, floor)
        for name, paths in pages.items():
            show(name, time_pages(client, paths, arguments.requests), floor, queries[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the data here, and use it again")
    parser.add_argument("--tasks", type=int, default=100_000, help="each with ten segments")
    parser.add_argument("--video", type=Path, help="an MP4 for every task; it is copied 101 times")
    parser.add_argument("--requests", type=int, default=60, help="of each page")
    parser.add_argument("--presses", type=int, default=40)
    parser.add_argument("--queries", action="store_true", help="only explain the slow queries")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        measure(folder, arguments)


if __name__ == "__main__":
    main()
