"""How fast a task is made from a URL, and how soon its webhook follows its result.

python -m benchmarks.webhooks [--tasks 200] [--results 30]
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from detection.media.compose import write_clip
from tests.support.http import LoopbackSite
from tests.support.server import Api, Server, wait_for

# Far enough apart that one task's work is over before the next request.
PAUSE_SECONDS = 0.1


def milliseconds(request: Callable[[], Any], times: int) -> list[float]:
    taken = []
    for _ in range(times):
        began = time.perf_counter()
        request().raise_for_status()
        taken.append((time.perf_counter() - began) * 1000)
        time.sleep(PAUSE_SECONDS)
    return taken


def delivery_delays(api: Api, site: LoopbackSite, times: int) -> list[float]:
    """From the moment that the result is stored until the receiver has the request."""
    delays: list[float] = []

    def receive(_: object) -> tuple[int, dict[str, str], bytes]:
        finished = json.loads(site.received[-1].body)["data"]["finished_at"]
        delays.append((time.time() - datetime.fromisoformat(finished).timestamp()) * 1000)
        return 204, {}, b""

    site.routes["/hook"] = receive
    body = {"url": f"{site.url}/clip.mp4", "labels": ["porn"], "forms": ["image"]}
    for number in range(times):
        api.post("/tasks", json=body | {"callback_url": f"{site.url}/hook"}).raise_for_status()
        wait_for(lambda sent=number: len(delays) > sent)
    return delays


def show(name: str, values: Sequence[float], floor: Sequence[float]) -> None:
    median, high = np.percentile(values, [50, 95])
    print(f"{name:<34} {median:8.1f} {high:8.1f} {median / np.median(floor):14.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=200)
    parser.add_argument("--results", type=int, default=30)
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        LoopbackSite() as site,
        Server(folder, SCREENROOM_ALLOW_NETWORKS="127.0.0.1/32") as server,
    ):
        clip = write_clip(Path(folder) / "clip.mp4", [("Hello", 1)], size=(160, 90), rate=1)
        site.routes["/clip.mp4"] = (200, {}, clip.read_bytes())
        api = server.api("benchmark")
        delays = delivery_delays(api, site, arguments.results)
        floor = milliseconds(lambda: api.get(f"{server.url}/healthz"), 50)
        body = {"url": f"{site.url}/clip.mp4", "labels": ["porn"], "forms": ["image"]}
        creations = milliseconds(lambda: api.post("/tasks", json=body), arguments.tasks)

    print(f"{'milliseconds':<34} {'median':>8} {'p95':>8} {'times /healthz':>14}")
    show("GET /healthz", floor, floor)
    show("Creating a task by URL", creations, floor)
    show("From result to first delivery", delays, floor)


if __name__ == "__main__":
    main()
