"""How long a warm server takes over a clip, and whether its memory grows with the clip's length.

python -m benchmarks.files CLIP.mp4 [--runs 3] [--repeat 10]
"""

import argparse
import statistics
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import av
import psutil

from tests.support.server import Api, Server


@dataclass(frozen=True)
class Run:
    duration: float
    seconds: float
    cpu_seconds: float
    peak_megabytes: float


def repeat_clip(source: Path, times: int, target: Path) -> Path:
    """The clip several times over, with its packets copied as they are."""
    with av.open(source) as template, av.open(target, "w") as output:
        assert template.duration is not None
        length = template.duration / av.time_base
        copies = {s.index: output.add_stream_from_template(s) for s in template.streams}
        for turn in range(times):
            with av.open(source) as container:
                for packet in container.demux():
                    if packet.pts is None or packet.dts is None or packet.time_base is None:
                        continue
                    # A tenth of a second apart, so that no packet of one turn overlaps the next.
                    shift = round(turn * (length + 0.1) / packet.time_base)
                    packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
                    packet.stream = copies[packet.stream.index]
                    output.mux(packet)
    return target


def measure(api: Api, worker: psutil.Process, clip: Path) -> Run:
    """From the upload's first byte until the API says that the task has ended."""
    peak, finished = 0, threading.Event()

    def watch_memory() -> None:
        nonlocal peak
        while not finished.wait(0.05):
            peak = max(peak, worker.memory_info().rss)

    threading.Thread(target=watch_memory, daemon=True).start()
    cpu, began = sum(worker.cpu_times()[:2]), time.monotonic()
    task = api.wait(api.upload(clip), seconds=3600, pause=0.25)
    seconds, cpu = time.monotonic() - began, sum(worker.cpu_times()[:2]) - cpu
    finished.set()
    if task["state"] != "SUCCEEDED":
        raise SystemExit(f"{clip.name} ended {task['state']}: {task['error']}")
    api.delete(f"/tasks/{task['id']}")
    return Run(task["duration"], seconds, cpu, peak / 2**20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--repeat", type=int, default=10, help="the long clip's length, in clips")
    arguments = parser.parse_args()

    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, SCREENROOM_FILE_WORKERS="1") as server,
    ):
        api = server.api("benchmark")
        # With no term to find, screen text could be skipped.
        api.add_term("pineapple casino")
        worker = server.pool_process("files")
        measure(api, worker, arguments.clip)
        runs = [measure(api, worker, arguments.clip) for _ in range(arguments.runs)]
        short = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        long_clip = repeat_clip(arguments.clip, arguments.repeat, Path(folder) / "long.mp4")
        long = measure(api, worker, long_clip)

    print(f"{'length':>8} {'seconds':>8} {'of length':>10} {'CPU s':>8} {'worker MB':>10}")
    for run in (short, long):
        print(
            f"{run.duration:8.1f} {run.seconds:8.1f} {run.seconds / run.duration:10.2f} "
            f"{run.cpu_seconds:8.1f} {run.peak_megabytes:10.0f}"
        )
    memory = long.peak_megabytes / statistics.median(run.peak_megabytes for run in runs)
    print(
        f"{long.duration / short.duration:.1f} times the length took "
        f"{long.seconds / short.seconds:.1f} times the time and {memory:.2f} times the memory."
    )


if __name__ == "__main__":
    main()
