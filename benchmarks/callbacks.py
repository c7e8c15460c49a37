"""How fast a cloud's callback is answered, and whether a burst loses any.

python -m benchmarks.callbacks [--steady 200] [--burst 1000] [--senders 16]
"""

import argparse
import hashlib
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import httpx

from benchmarks.webhooks import milliseconds, show
from detection.models.slots import SLOTS
from tests.support.server import Api, Server, wait_for

SIGN_KEY = "BenchmarkKey"
SEGMENTS = 9


def event(number: int) -> bytes:
    """A signed VOD event about a job of its own, so that each must become a task."""
    found = {"Confidence": 80, "Suggestion": "review", "Label": "Terror", "Form": "Image"}
    segments = [found | {"StartTimeOffset": s, "EndTimeOffset": s + 1} for s in range(SEGMENTS)]
    review = {"TaskId": f"job-{number}", "Status": "FINISH", "Input": {"FileId": str(number)}}
    output = {"Output": {"Suggestion": "review", "SegmentSet": segments}}
    expiry = int(time.time()) + 600
    signed = {"T": expiry, "Sign": hashlib.md5(f"{SIGN_KEY}{expiry}".encode()).hexdigest()}
    body = {"EventType": "ReviewAudioVideoComplete"} | signed
    return json.dumps(body | {"ReviewAudioVideoCompleteEvent": review | output}).encode()


def all_tasks(api: Api) -> Iterator[dict[str, Any]]:
    url = "/tasks?limit=200"
    while url:
        page = api.get(url).raise_for_status().json()
        yield from page["results"]
        url = page["next"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steady", type=int, default=200, help="callbacks, ten a second")
    parser.add_argument("--burst", type=int, default=1000)
    parser.add_argument("--senders", type=int, default=16, help="connections in the burst")
    arguments = parser.parse_args()
    total = arguments.steady + arguments.burst
    no_models = {slot.variable: "off" for slot in SLOTS}
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, **no_models) as server,
        httpx.Client(timeout=60, trust_env=False) as cloud,
    ):
        api = server.api("benchmark")
        provider = {"name": "vod", "kind": "tencent_vod", "callback_secret": SIGN_KEY}
        url = api.post("/providers", json=provider).raise_for_status().json()["callback_url"]
        events = iter([event(number) for number in range(total)])

        def timed(body: bytes) -> float:
            began = time.perf_counter()
            cloud.post(url, content=body).raise_for_status()
            return (time.perf_counter() - began) * 1000

        floor = milliseconds(lambda: cloud.get(f"{server.url}/healthz"), 30)
        steady = milliseconds(lambda: cloud.post(url, content=next(events)), arguments.steady)
        began = time.perf_counter()
        with ThreadPoolExecutor(arguments.senders) as senders:
            burst = list(senders.map(timed, events))
        sent = time.perf_counter() - began
        waiting = "/callbacks?state=pending&limit=1"
        wait_for(lambda: not api.get(waiting).json()["results"], 600, pause=0.25)
        read = time.perf_counter() - began
        whole = [t["input"]["job"] for t in all_tasks(api) if len(t["segments"]) == SEGMENTS]

    print(f"{'milliseconds':<34} {'median':>8} {'p95':>8} {'times /healthz':>14}")
    show("GET /healthz", floor, floor)
    show("A callback, ten a second", steady, floor)
    show(f"In the burst, {arguments.senders} at a time", burst, floor)
    print(f"A burst of {arguments.burst}: answered in {sent:.1f} s, all tasks after {read:.1f} s")
    lost, doubled = total - len(set(whole)), len(whole) - len(set(whole))
    print(f"Of {total} callbacks, {lost} were lost and {doubled} made a second task")
    sys.exit(bool(lost or doubled))


if __name__ == "__main__":
    main()
