"""Tiny tasks that need no model, and the proof that each was done exactly once."""

import itertools
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import zxingcpp
from PIL import Image

from detection.media.compose import write_clip
from detection.models.slots import SLOTS
from tests.support.server import wait_for

LINK = "https://pineapple-casino.example"
# What is found in every clip: a QR code, shown twice.
SEGMENTS = [(0, 1, LINK), (6, 7, LINK)]
QUICK_SERVER = {f"SCREENROOM_MODEL_{slot.name.upper()}": "off" for slot in SLOTS} | {
    "SCREENROOM_ALLOW_NETWORKS": "127.0.0.1/32",
    "SCREENROOM_LEASE_SECONDS": "5",
    "SCREENROOM_RESULT_CACHE": "off",
}


def write_tiny_clip(path, width=160):
    code = zxingcpp.create_barcode(LINK, zxingcpp.BarcodeFormat.QRCode).to_image(scale=4)
    blank = Image.new("RGB", (width, 160), "white")
    shown = blank.copy()
    shown.paste(Image.fromarray(np.asarray(code)), (8, 8))
    return write_clip(path, [(shown, 1), (blank, 5), (shown, 1)], size=blank.size, rate=1)


def segments_of(task):
    return [(each["start"], each["end"], each["text"]) for each in task["segments"]]


def callbacks_by_task(site, event="task.finished"):
    """The ids of the messages that each task caused. One that came twice has one id."""
    ids = defaultdict(set)
    for request in list(site.received):
        if (message := json.loads(request.body))["type"] == event:
            ids[message["data"]["id"]].add(request.headers["webhook-id"])
    return ids


class Trap:
    """A clip that makes a worker's decoder `hold`, `hang` or `crash`, until it is removed."""

    _widths = itertools.count(176, 16)

    def __init__(self, folder, kind):
        # The decoder knows the clip by its width.
        width = next(self._widths)
        self._file = Path(folder) / str(width)
        self._file.write_text(kind)
        self.clip = write_tiny_clip(self._file.with_suffix(".mp4"), width)

    @staticmethod
    def variables(folder):
        return {
            "DJANGO_SETTINGS_MODULE": "tests.support.trapped_settings",
            "PYTHONPATH": str(Path(__file__).parents[2]),
            "TRAPS": str(folder),
        }

    def caught(self):
        """The id of the process, for each time that one fell in."""
        record = self._file.with_suffix(".caught")
        return list(map(int, record.read_text().split())) if record.exists() else []

    def remove(self):
        self._file.unlink(missing_ok=True)


class Workload:
    """Submits tasks and decisions, and remembers those that the server accepted."""

    def __init__(self, api, site, folder):
        self.api, self.site, self._folder = api, site, Path(folder)
        self.clip = write_tiny_clip(self._folder / "tiny.mp4")
        self.tasks, self.decided, self.traps = [], [], []
        site.routes["/hook"] = (204, {}, b"")

    def submit(self, clip=None):
        self.tasks.append(self.api.upload(clip or self.clip, callback_url=f"{self.site.url}/hook"))
        return self.tasks[-1]

    def spring(self, kind):
        """Returns once a worker is in the trap, which also holds its `task`."""
        trap = Trap(self._folder, kind)
        self.traps.append(trap)
        trap.task = self.submit(trap.clip)
        wait_for(trap.caught, what="a worker to fall into the trap")
        return trap

    def get_under_way(self):
        """A task that has a decision, one that is half decoded, and three more."""
        task = self.api.wait(self.submit())
        self.api.post(
            f"/tasks/{task['id']}/decision", json={"decision": "block"}
        ).raise_for_status()
        self.decided.append(task["id"])
        trap = self.spring("hold")
        for _ in range(3):
            self.submit()
        return trap

    def history(self, task):
        log = self.api.get("/audit", params={"subject": f"task:{task['id']}"}).json()["results"]
        return [entry["action"] for entry in reversed(log)]

    def assert_each_was_done_once(self):
        def all_called_back():
            finished = callbacks_by_task(self.site).keys() >= {task["id"] for task in self.tasks}
            return finished and callbacks_by_task(self.site, "task.decided").keys() >= {
                *self.decided
            }

        wait_for(all_called_back, 120, "every task's callback")
        for task in map(self.api.task, self.tasks):
            assert (task["state"], task["error"]) == ("SUCCEEDED", None), task
            assert segments_of(task) == SEGMENTS, task
            assert task["decision"] == ("block" if task["id"] in self.decided else None)
            assert self.history(task).count("task.succeeded") == 1
            assert len(callbacks_by_task(self.site)[task["id"]]) == 1
            for segment in task["segments"]:
                assert self.api.get(segment["evidence_url"]).content.startswith(b"\xff\xd8")
