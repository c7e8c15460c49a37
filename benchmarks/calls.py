"""How soon a call's acks and verdicts come through the real socket, and how many calls fit.

python -m benchmarks.calls SPEECH_FOLDER FACE_CLIP [--voice 1,20,40] [--all 1,5] [--busy LONG.mp4]

Each call sends 3 s of speech every 3 s, and with everything on also a frame a second. `--busy`
repeats the runs of several calls while that file is being checked.
"""

import argparse
import asyncio
import io
import itertools
import json
import tempfile
import time
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import av
import numpy as np
import psutil
from PIL import ImageOps
from websockets.asyncio.client import ClientConnection, connect

from tests.calls.client import FACE, PASSWORD, VOICE, Caller, encode, media_message, read_sound
from tests.support.server import Api, Server, wait_for

PIECE_SECONDS = 3
PHONE = "13800000000"
LAST_VERDICT_SECONDS = 10


@dataclass
class Run:
    # In milliseconds, by what was waited for.
    delays: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: Counter[str] = field(default_factory=Counter)
    unanswered: int = 0


def speech_pieces(folder: Path) -> list[list[str]]:
    """For each language, its recordings end to end. A name begins with its language, as `en_`."""
    by_language = defaultdict(list)
    for path in sorted(folder.glob("*.flac")):
        by_language[path.name[:2]].append(read_sound(path))
    step = PIECE_SECONDS * 16_000
    return [
        [
            media_message("audio", encode(talk[at - step : at]))
            for at in range(step, len(talk), step)
        ]
        for talk in map(np.concatenate, by_language.values())
    ]


def camera_frames(clip: Path) -> list[str]:
    frames = []
    with av.open(clip) as file:
        for frame in itertools.islice(file.decode(video=0), 0, 100, 5):
            jpeg = io.BytesIO()
            ImageOps.fit(frame.to_image(), (640, 480)).save(jpeg, "JPEG", quality=80)
            frames.append(media_message("video", jpeg.getvalue()))
    return frames


class SimulatedCall:
    def __init__(self, socket: ClientConnection, run: Run) -> None:
        self._socket, self._run = socket, run
        self._sent: dict[str, deque[float]] = defaultdict(deque)

    async def talk(self, pieces: Sequence[str], frames: Sequence[str], seconds: int) -> None:
        listening, began = asyncio.create_task(self._listen()), time.perf_counter()
        for second in range(seconds):
            await asyncio.sleep(began + second - time.perf_counter())
            if second % PIECE_SECONDS == 0:
                await self._send(pieces[second // PIECE_SECONDS % len(pieces)], "ack", VOICE)
            if frames:
                awaited = ("ack", FACE) if second % 10 == 9 else ("ack",)
                await self._send(frames[second % len(frames)], *awaited)
            await asyncio.sleep(began + second + 0.5 - time.perf_counter())
            await self._send('{"type": "heartbeat"}', "heartbeat_ack")
        deadline = time.perf_counter() + LAST_VERDICT_SECONDS
        while any(self._sent.values()) and time.perf_counter() < deadline:
            await asyncio.sleep(0.1)
        self._run.unanswered += sum(map(len, self._sent.values()))
        listening.cancel()

    async def _send(self, message: str, *awaited: str) -> None:
        for answer in awaited:
            self._sent[answer].append(time.perf_counter())
        await self._socket.send(message)

    async def _listen(self) -> None:
        async for text in self._socket:
            now, message = time.perf_counter(), json.loads(text)
            answer = message.get("detection_type", message["type"])
            if self._sent[answer]:
                self._run.delays[answer].append(1000 * (now - self._sent[answer].popleft()))
            elif answer in ("error", "notice"):
                self._run.errors[message["code"]] += 1


async def hold_calls(
    addresses: Sequence[str], speech: Sequence[list[str]], frames: Sequence[str], seconds: int
) -> Run:
    run, spread = Run(), 10 if frames else PIECE_SECONDS

    async def one(number: int, address: str) -> None:
        pieces = speech[number % len(speech)]
        async with connect(address, proxy=None, compression=None) as socket:
            # Real calls do not begin in step.
            await asyncio.sleep(0.5 + spread * number / len(addresses))
            turned = pieces[7 * number % len(pieces) :] + pieces
            await SimulatedCall(socket, run).talk(turned, frames, seconds)

    await asyncio.gather(*itertools.starmap(one, enumerate(addresses)))
    return run


def show(name: str, run: Run, cores: float, lag: float) -> None:
    def figures(answer: str) -> str:
        delays = run.delays[answer]
        return "{:7.1f}{:8.1f}".format(*np.percentile(delays, [50, 95])) if delays else " " * 15

    problems = dict(run.errors) | ({"unanswered": run.unanswered} if run.unanswered else {})
    columns = " ".join(map(figures, ("heartbeat_ack", "ack", VOICE, FACE)))
    print(f"{name:<20} {columns} {cores:6.2f} {lag:6.1f} {problems or ''}", flush=True)


def calls_are_over(api: Api) -> bool:
    return not api.get("/tasks", params={"kind": "call", "state": "RUNNING"}).json()["results"]


def counts(text: str) -> list[int]:
    return [int(count) for count in text.split(",") if count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of FLAC files")
    parser.add_argument("faces", type=Path, help="a clip of a face")
    parser.add_argument("--voice", type=counts, default=[1, 20], help="calls with voice alone")
    parser.add_argument("--all", type=counts, default=[1, 5], help="calls with everything on")
    parser.add_argument("--busy", type=Path, help="a file that takes longer to check than a run")
    parser.add_argument("--seconds", type=int, default=20, help="the length of each call")
    arguments = parser.parse_args()
    speech, frames = speech_pieces(arguments.speech), camera_frames(arguments.faces)
    plans = [(count, False, False) for count in arguments.voice]
    plans += [(count, True, False) for count in arguments.all]
    plans += [(count, full, True) for count, full, _ in plans if arguments.busy and count > 1]

    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        api, account = server.api("benchmark"), ["--password", PASSWORD, "--phone", PHONE]
        server.run("user", "caller", "--project", "benchmark", "--role", "caller", *account)
        caller = Caller(server.url, PHONE)
        live = next(child for child in server.descendants() if "live@%h" in child.cmdline())
        headings = "".join(f"{name:>16}" for name in ("heartbeat", "ack", "voice", "video"))
        print(f"{'ms: median, p95':<20}{headings}  cores  lag s")
        for count, full, busy in plans:
            labels = None if full else ["synthetic_voice"]
            api.delete("/policies/calls")
            api.post("/policies", json={"name": "calls", "labels": labels}).raise_for_status()
            files = [api.upload(arguments.busy) for _ in range(5 * busy)]
            for task in files[:1]:
                api.wait(task, ["RUNNING"])
            addresses = [caller.address(caller.start()) for _ in range(count)]
            used, began = cpu_seconds(live), time.monotonic()
            run = asyncio.run(hold_calls(addresses, speech, frames * full, arguments.seconds))
            ended = time.monotonic()
            cores = (cpu_seconds(live) - used) / (ended - began)
            if files and api.task(files[-1])["state"] == "SUCCEEDED":
                run.errors["the file ended early"] = 1
            wait_for(lambda: calls_are_over(api), pause=0.25)
            name = f"{count} {'all on' if full else 'voice'}{', a file' * busy}"
            show(name, run, cores, time.monotonic() - ended)
            for task in files:
                api.delete(f"/tasks/{task['id']}")
    print("A heartbeat is the floor that the socket and the machine's load set.")
    print("`cores` is the live worker's use; `lag` is from hanging up until all was judged.")


def cpu_seconds(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


if __name__ == "__main__":
    main()
