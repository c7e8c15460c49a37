"""The memory of a whole install while it checks a file, calls and live streams at once.

python -m benchmarks.memory CLIP.mp4 SPEECH_FOLDER FACE_CLIP
"""

import argparse
import asyncio
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from benchmarks import calls, streams
from tests.calls.client import PASSWORD, Caller
from tests.support.media import TERM
from tests.support.server import Server

CALLS, STREAMS, LOOPS = 2, 2, 3


def megabytes_by_role(server: Server) -> Counter[str]:
    """Resident sizes, in which a library that several processes share counts for each."""
    sizes: Counter[str] = Counter()
    for process in server.family():
        worker = next((word for word in process.cmdline() if word.endswith("@%h")), "the rest")
        sizes[worker.removesuffix("@%h")] += process.memory_info().rss // 2**20
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path, help="the file, and the streams' footage")
    parser.add_argument("speech", type=Path, help="a folder of FLAC files")
    parser.add_argument("faces", type=Path, help="a clip of a face")
    arguments = parser.parse_args()
    speech, frames = calls.speech_pieces(arguments.speech), calls.camera_frames(arguments.faces)
    with tempfile.TemporaryDirectory() as scratch:
        loop = streams.make_loop(Path(scratch, "loop.flv"), arguments.clip, streams.LOOP, 3)
        with Server(scratch, SCREENROOM_ALLOW_NETWORKS="127.0.0.1/32") as server:
            api, account = server.api("benchmark"), ["--password", PASSWORD, "--phone", calls.PHONE]
            api.add_term(TERM)
            server.run("user", "caller", "--project", "benchmark", "--role", "caller", *account)
            caller = Caller(server.url, calls.PHONE)
            addresses = [caller.address(caller.start()) for _ in range(CALLS)]
            talking = calls.hold_calls(addresses, speech, frames, round(LOOPS * streams.LOOP))
            with ThreadPoolExecutor() as pool:
                work = [
                    pool.submit(api.wait, api.upload(arguments.clip), seconds=600, pause=1),
                    pool.submit(asyncio.run, talking),
                    pool.submit(streams.run_trial, server, api, loop, STREAMS, streams.BOTH, LOOPS),
                ]
                sizes = [megabytes_by_role(server)]
                while wait(work, timeout=0.5).not_done:
                    sizes.append(megabytes_by_role(server))
            for each in work:
                each.result()
    peak = max(sizes, key=Counter.total)
    print(f"{peak.total()} MB at the peak:", ", ".join(f"{r} {n}" for r, n in peak.most_common()))


if __name__ == "__main__":
    main()
