"""How many live streams a real server holds, how soon a violation is reported, and its memory.

python -m benchmarks.streams [--footage CLIP.mp4]
"""

import argparse
import itertools
import json
import math
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image, ImageFilter

from tests.rooms.support import Room, Rtc
from tests.support.http import LoopbackSite
from tests.support.media import SPOKEN_HARMLESS, TERM, Audio, Video, card, speech, write_media
from tests.support.server import Server
from tests.support.streams import http_flv

SIZE, RATE = (640, 360), 25
INTERVAL = 2.0
# The loop is no multiple of the interval, so the term appears at every phase of the sampling.
LOOP, SHOWN_FROM, SHOWN_UNTIL = 13.4, 6.0, 9.0
# A stream is not held if its last samples take longer than this once it has ended.
CATCH_UP_SECONDS = 8
PICTURES, BOTH = 1, 3


@dataclass(frozen=True)
class Trial:
    streams: int
    is_held: bool
    # Of the whole server.
    cores: float
    unchecked_share: float
    latencies: list[float]

    def __str__(self) -> str:
        median, p95 = np.percentile(self.latencies, [50, 95], method="nearest")
        return (
            f"{self.streams:3} streams: {'held' if self.is_held else 'NOT held'}, "
            f"{self.cores:.2f} cores, {self.unchecked_share:.0%} skipped; screen to callback "
            f"{median:.2f} s median, {p95:.2f} s p95 ({p95 / INTERVAL:.2f} intervals), "
            f"{len(self.latencies)} violations"
        )


def backdrops(footage: Path | None) -> Iterator[Image.Image]:
    """Without footage, a pan over blurred noise: no two screenshots are alike."""
    if footage:
        while True:
            with av.open(footage) as file:
                yield from (frame.to_image().resize(SIZE) for frame in file.decode(video=0))
    noise = np.random.default_rng(0).integers(0, 256, (12, 80, 3), np.uint8)
    wide = Image.fromarray(noise).resize((2400, SIZE[1])).filter(ImageFilter.GaussianBlur(4))
    for left in itertools.count(0, 4):
        yield wide.crop((left % 1700, 0, left % 1700 + SIZE[0], SIZE[1]))


def make_loop(path: Path, footage: Path | None, seconds: float, sentences: int) -> Path:
    scenes, caption = [], card(TERM.upper(), (SIZE[0], 90))
    for index, image in zip(range(round(seconds * RATE)), backdrops(footage), strict=False):
        if SHOWN_FROM <= index / RATE < SHOWN_UNTIL:
            image.paste(caption, (0, SIZE[1] - caption.height))
        scenes.append((image, 1 / RATE))
    each = speech(SPOKEN_HARMLESS, 0, seconds / sentences)
    options = {"g": "50", "tune": "zerolatency", "maxrate": "800k", "bufsize": "800k"}
    video = Video(scenes=scenes, rate=RATE, options=options)
    return write_media(path, video, Audio(samples=np.tile(each, sentences)))


def cpu_seconds(server: Server) -> float:
    return sum(sum(child.cpu_times()[:2]) for child in server.descendants())


def run_trial(server: Server, api: Any, loop: Path, count: int, media: int, loops: int) -> Trial:
    room, rtc = Room(api), Rtc(server.url, api.key)
    began: dict[str, float] = {}
    reported: dict[tuple[str, int], float] = {}
    with av.open(loop) as file:
        length = (file.duration or 0) / av.time_base

    def broadcast(handler: Any) -> Any:
        if (user := handler.path[1:]) in began:
            return 404, {}, b""
        began[user] = time.monotonic()
        return http_flv(loop, loops=loops)(handler)

    def receive(handler: Any) -> Any:
        data = json.loads(json.loads(handler.body)["EventData"])
        if TERM in data["HitReasons"]:
            number = int(json.loads(data["AIResultOrigin"])["start"] // length)
            reported.setdefault((data["UserId"], number), time.monotonic())
        return 200, {}, b""

    users = [f"user{number}" for number in range(count)]
    with LoopbackSite() as site:
        site.routes = {"/hook": receive} | {f"/{user}": broadcast for user in users}
        rtc.call("StartDetection", RoomId=room.name, MediaType=media, Callback=f"{site.url}/hook")
        for user in users:
            room.add(user, f"{site.url}/{user}")
            time.sleep(INTERVAL / count)
        seconds, used = loops * length - INTERVAL, cpu_seconds(server)
        time.sleep(seconds)
        cores = (cpu_seconds(server) - used) / seconds
        time.sleep(INTERVAL)
        tasks, stopped = [room.task(user) for user in users], time.monotonic()
        rtc.call("StopDetection", RoomId=room.name)
        tasks = [api.wait(task, seconds=300, pause=0.5) for task in tasks]
        is_current = time.monotonic() - stopped < CATCH_UP_SECONDS
        time.sleep(0.5)
    skipped = sum(map(unchecked_seconds, tasks)) / (count * loops * length)
    latencies = [
        reported.get((user, number), math.inf) - (began[user] + number * length + SHOWN_FROM)
        for user in users
        for number in range(loops)
    ]
    return Trial(count, is_current and not skipped, cores, skipped, latencies)


def unchecked_seconds(task: dict[str, Any]) -> float:
    missed = (entry["gaps"] for entry in task["coverage"] if entry["forces_review"])
    return max((sum(end - start for start, end in gaps) for gaps in missed), default=0)


def find_capacity(server: Server, api: Any, loop: Path, aim: int, media: int, loops: int) -> None:
    """Tries the aim. If that is too many, two streams show what one costs, and so what to try."""
    trial = run_trial(server, api, loop, aim, media, loops)
    print(trial, flush=True)
    if trial.is_held or aim <= 2:
        return
    print(few := run_trial(server, api, loop, 2, media, 1), flush=True)
    if (likely := min(aim - 1, int(0.9 * trial.cores / (few.cores / 2)))) > 2:
        print(run_trial(server, api, loop, likely, media, loops), flush=True)


def measure_memory(server: Server, api: Any, loop: Path, minutes: float, speed: float) -> None:
    """One stream, with a sentence each half minute. Fed fast, it gets fewer screenshots."""
    worker = next(child for child in server.descendants() if "streams@%h" in child.cmdline())
    room, sizes, began = Room(api), [], time.monotonic()
    with LoopbackSite() as site:
        site.routes["/long"] = http_flv(loop, speed=speed, loops=math.ceil(2 * minutes) + 1)
        room.post("start", interval=18 if speed > 1 else INTERVAL)
        room.add("long", f"{site.url}/long")
        for part in range(1, 7):
            while (room.task("long")["duration"] or 0) < part * 10 * minutes:
                time.sleep(0.5)
            sizes.append(worker.memory_info().rss / 1024**2)
        room.post("stop")
        api.wait(room.task("long"))
    pace = minutes * 60 / (time.monotonic() - began)
    print(f"Worker's memory at each sixth of {minutes:g} minutes, fed at {pace:.0f}x real time:")
    print("  " + ", ".join(f"{size:.0f}" for size in sizes), "MB;", end=" ")
    print(f"last to first {sizes[-1] / sizes[0]:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--footage", type=Path, help="a video to show behind the planted term")
    parser.add_argument("--pictures", type=int, default=17, help="streams with pictures only")
    parser.add_argument("--speech", type=int, default=6, help="streams with constant speech too")
    parser.add_argument("--loops", type=int, default=2, help=f"of {LOOP} s, in each trial")
    parser.add_argument("--minutes", type=float, default=30, help="of the memory run")
    parser.add_argument("--speed", type=float, default=math.inf, help="1 feeds it in real time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        talking = make_loop(folder / "talking.flv", arguments.footage, LOOP, 3)
        server = Server(folder, SCREENROOM_ALLOW_NETWORKS="127.0.0.1/32")
        with server, server.api("benchmark") as api:
            api.add_term(TERM)
            print("One stream, with pictures and speech, on a worker that has judged nothing yet:")
            print(run_trial(server, api, talking, 1, BOTH, 1), flush=True)
            for title, aim, media in (
                ("Pictures only:", arguments.pictures, PICTURES),
                ("Pictures and speech:", arguments.speech, BOTH),
            ):
                if aim:
                    print(title)
                    find_capacity(server, api, talking, aim, media, arguments.loops)
            if arguments.minutes:
                calm = make_loop(folder / "calm.flv", arguments.footage, 30, 1)
                measure_memory(server, api, calm, arguments.minutes, arguments.speed)


if __name__ == "__main__":
    main()
