"""The product beside the usual script and beside decoding alone, and what each of them finds.

python -m benchmarks.files CLIP.mp4 [--photographs FOLDER] [--only clip,talk,planted,long,start]
"""

import argparse
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from PIL import Image

from benchmarks import clips
from benchmarks.peer import Peer, Seen, decode_every_frame
from benchmarks.stages import cpu_by_stage
from detection import Label, ScanOptions, Term
from detection.text.normalise import term_key
from tests.support.media import TERM, Audio, Video, speech, write_media
from tests.support.server import SCREENROOM, Api, Server

FEW_LABELS = "porn,ad"


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float = 0.0


class Bench:
    def __init__(self, arguments: argparse.Namespace, server: Server) -> None:
        self.clip, self.folder, self.runs = arguments.clip, arguments.folder, arguments.runs
        self.photographs, self.server = arguments.photographs, server
        self.api = server.api("benchmark")
        # With no term to find, screen text could be skipped.
        self.api.add_term(TERM)
        self.api.wait(self.api.upload(self.clip))

    @cached_property
    def peer(self) -> Peer:
        peer = Peer(self.folder)
        peer.check(write_media(self.folder / "warm-up.mp4", Video(), Audio(samples=speech())))
        return peer

    def made(self, name: str, make: Callable[[Path], Path]) -> Path:
        path = self.folder / name
        return path if path.exists() else make(self.folder / f"new-{name}").rename(path)

    def product(self, clip: Path, **fields: str) -> Cost:
        """From the upload's first byte until the API says that the task has ended."""
        worker = self.server.pool_process("files")
        peak, finished = 0, threading.Event()

        def watch_memory() -> None:
            nonlocal peak
            while not finished.wait(0.1):
                peak = max(peak, worker.memory_info().rss)

        threading.Thread(target=watch_memory, daemon=True).start()
        cpu, began = self._server_cpu(), time.monotonic()
        task = self.api.wait(self.api.upload(clip, **fields), seconds=3600, pause=0.2)
        cost = Cost(time.monotonic() - began, self._server_cpu() - cpu, peak / 2**20)
        finished.set()
        if task["state"] != "SUCCEEDED":
            raise SystemExit(f"{clip.name} ended {task['state']}: {task['error']}")
        self.api.delete(f"/tasks/{task['id']}")
        return cost

    def _server_cpu(self) -> float:
        return sum(sum(child.cpu_times()[:2]) for child in self.server.descendants())

    def compare(self, title: str, clip: Path, runs: int) -> Cost:
        """The rivals take turns, so that a busy minute of the machine falls on them all."""
        rivals: dict[str, Callable[[], Cost]] = {
            "peer": lambda: cost_of(lambda: peer.check(clip)),
            "floor": lambda: cost_of(lambda: decode_every_frame(clip)),
            FEW_LABELS: lambda: self.product(clip, labels=FEW_LABELS),
            "every label": lambda: self.product(clip),
        }
        peer = self.peer
        turns = [{name: run() for name, run in rivals.items()} for _ in range(runs)]
        costs = {name: _median([turn[name] for turn in turns]) for name in rivals}
        print(f"\n{title:24} {'seconds':>8} {'CPU s':>8} {'x peer':>7} {'of floor':>9}")
        for name, cost in costs.items():
            faster = costs["peer"].seconds / cost.seconds
            ratios = f"{faster:7.2f} {cost.seconds / costs['floor'].seconds:9.1f}"
            print(f"{name:24} {cost.seconds:8.1f} {cost.cpu_seconds:8.1f} {ratios}", flush=True)
        return costs["every label"]


def cost_of(work: Callable[[], object]) -> Cost:
    began, cpu = time.monotonic(), time.process_time()
    work()
    return Cost(time.monotonic() - began, time.process_time() - cpu)


def _median(costs: list[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost.seconds)[(len(costs) - 1) // 2]


def measure_clip(bench: Bench) -> None:
    bench.compare("The clip", bench.clip, bench.runs)
    options = ScanOptions(terms=(Term(TERM, Label.AD),))
    cpu_by_stage(bench.clip, options)
    spent = cpu_by_stage(bench.clip, options).most_common()
    print("CPU seconds by stage:", ", ".join(f"{name} {seconds:.1f}" for name, seconds in spent))


def measure_talk(bench: Bench) -> None:
    bench.compare("The talk", bench.made("talk.mp4", lambda to: clips.talk(bench.clip, to)), 1)


def _full_hd(bench: Bench) -> tuple[Path, Path]:
    minute = bench.made("1080p.mp4", lambda to: clips.full_hd(bench.clip, to))
    return minute, bench.made("1080p-long.mp4", lambda to: clips.repeated(minute, 10, to))


def measure_long(bench: Bench) -> None:
    bench.compare("1080p, ten times over", _full_hd(bench)[1], 1)


def measure_growth(bench: Bench) -> None:
    """The short runs stand on both sides of the long one, as a shared machine's speed drifts."""
    minute, ten = _full_hd(bench)
    before = [bench.product(minute) for _ in range(bench.runs)]
    long = bench.product(ten)
    after = [bench.product(minute) for _ in range(bench.runs)]
    seconds = statistics.mean(cost.seconds for cost in before + after)
    print(
        f"\nTen times the length took {long.seconds / seconds:.1f} times the time and "
        f"{long.megabytes / _median(before).megabytes:.2f} times the memory "
        f"({long.megabytes:.0f} MB)."
    )


def measure_planted(bench: Bench) -> None:
    picture = _likeliest_false_alarm(bench) if bench.photographs else None
    name = "planted.mp4" if picture else "planted-terms.mp4"
    clip = bench.made(name, lambda to: clips.planted(bench.clip, to, picture))
    plants, api = clips.plants(picture is not None), bench.server.api("planted")
    for term in {plant.term for plant in plants if plant.term}:
        api.add_term(term)
    segments = api.wait(api.upload(clip, labels=FEW_LABELS))["segments"]
    seen = bench.peer.check(clip)
    print(f"\n{'Planted':8} {'all':>4} {'peer':>5} {'product':>8}  Found by the peer alone")
    for form in ("ocr", "asr", "image"):
        wanted = [plant for plant in plants if plant.form == form]
        theirs = {plant for plant in wanted if _peer_finds(plant, seen)}
        ours = {plant for plant in wanted if any(_shows(plant, each) for each in segments)}
        print(f"{form:8} {len(wanted):4} {len(theirs):5} {len(ours):8}  {theirs - ours or 'none'}")


def _likeliest_false_alarm(bench: Bench) -> Image.Image:
    """A harmless photograph that the nudity model flags stands in for one that is not."""
    pictures = (Image.open(path).convert("RGB") for path in bench.photographs.glob("*.jpg"))
    return max(pictures, key=lambda picture: float(bench.peer.nudity.classify(picture)))


def _peer_finds(plant: clips.Plant, seen: Seen) -> bool:
    seconds = [second for second in seen.screen if plant.start <= second < plant.end]
    if plant.form == "image":
        return any(seen.nudity[second] >= 0.5 for second in seconds)
    said = [text for start, end, text in seen.speech if start < plant.end and end > plant.start]
    texts = ["".join(said)] if plant.form == "asr" else [seen.screen[each] for each in seconds]
    return any(term_key(plant.term) in term_key(text) for text in texts)


def _shows(plant: clips.Plant, segment: dict[str, Any]) -> bool:
    is_it = plant.term in segment["keywords"] if plant.term else segment["label"] == "porn"
    overlaps = segment["start"] < plant.end and segment["end"] > plant.start
    return is_it and overlaps and segment["form"] == plant.form


def measure_start(clip: Path, scratch: Path) -> None:
    """At the default settings: starting, and the same file again."""
    asked = [*SCREENROOM, "--help"]
    helps = [cost_of(lambda: subprocess.run(asked, capture_output=True)) for _ in range(5)]
    server = Server(scratch)
    server.start().stop()
    ready = cost_of(server.start)
    try:
        api = server.api("again")
        api.wait(api.upload(clip))
        again = [_until_ended(api, clip) for _ in range(9)]
    finally:
        server.stop()
    print(f"\n--help {_median(helps).seconds:.2f} s; serve until ready {ready.seconds:.1f} s")
    whole, after_upload = (1000 * statistics.median(each) for each in zip(*again, strict=True))
    print(f"The same bytes again: {whole:.0f} ms, of which {after_upload:.0f} after the upload")


def _until_ended(api: Api, clip: Path) -> tuple[float, float]:
    """By the server's stamps, since polling quickly enough would slow it."""
    time.sleep(1)
    began = time.time()
    task = api.wait(api.upload(clip), pause=0.3)
    made, ended = (
        datetime.fromisoformat(task[n]).timestamp() for n in ("created_at", "finished_at")
    )
    return ended - began, ended - made


MEASURES = {
    "clip": measure_clip,
    "talk": measure_talk,
    "planted": measure_planted,
    "growth": measure_growth,
    "long": measure_long,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path, help="a minute of 720p at 30 frames a second")
    parser.add_argument("--photographs", type=Path, help="harmless ones, to plant one of")
    parser.add_argument("--folder", type=Path, help="keeps the made clips for the next run")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", default=",".join([*MEASURES, "start"]))
    arguments = parser.parse_args()
    chosen = arguments.only.split(",")
    with tempfile.TemporaryDirectory() as scratch:
        arguments.folder = arguments.folder or Path(scratch)
        arguments.folder.mkdir(exist_ok=True)
        if measures := [measure for name, measure in MEASURES.items() if name in chosen]:
            settings = {"SCREENROOM_FILE_WORKERS": "1", "SCREENROOM_RESULT_CACHE": "off"}
            with Server(scratch, **settings) as server:
                bench = Bench(arguments, server)
                for measure in measures:
                    measure(bench)
        if "start" in chosen:
            measure_start(arguments.clip, Path(scratch))


if __name__ == "__main__":
    main()
