"""Starts child processes, starts them again when they die, and leaves none behind."""

import contextlib
import logging
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from console import environment
from console.serving import reaper

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.1
# To hand back the work that did not end while it drained.
GRACE_SECONDS = 8
# A child that lived this long was healthy, so its next start need not wait.
HEALTHY_SECONDS = 30
LONGEST_WAIT_SECONDS = 15


@dataclass
class Child:
    name: str
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    # Others need it while they shut down.
    stops_last: bool = False
    process: subprocess.Popen[bytes] | None = None
    started: float = 0
    next_start: float = 0
    quick_deaths: int = 0

    def start(self) -> None:
        self.started = time.monotonic()
        # A group of its own takes in its children too, and keeps Ctrl-C for the supervisor.
        self.process = subprocess.Popen(
            self.command,
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )

    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def signal_group(self, number: signal.Signals) -> None:
        if self.process is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, number)

    def bury(self) -> None:
        """End whatever is left of its group: a pool process outlives a killed parent."""
        self.signal_group(signal.SIGKILL)
        if self.process is not None:
            self.process.wait()
        self.process = None


class Supervisor:
    def __init__(self, children: Sequence[Child]) -> None:
        self._children = children
        self._stopping = False
        self._deadline = math.inf
        self._reaper = self._start_reaper()

    def run(self, on_tick: Callable[[], None] = lambda: None) -> None:
        """Returns after SIGTERM, SIGINT or SIGHUP, once every child has ended."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            # `nohup` asks for SIGHUP to be ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._ask_to_stop)
        try:
            while not self._stopping:
                self._keep_alive()
                on_tick()
                time.sleep(POLL_SECONDS)
        finally:
            self._stop([child for child in self._children if not child.stops_last])
            self._stop([child for child in self._children if child.stops_last])
            self._reaper.communicate()

    def _ask_to_stop(self, *_: object) -> None:
        if self._stopping:
            # A second signal cuts the draining short.
            self._deadline = min(self._deadline, time.monotonic() + GRACE_SECONDS)
            for child in self._children:
                if not child.stops_last:
                    child.signal_group(signal.SIGTERM)
        self._stopping = True

    def _keep_alive(self) -> None:
        if self._reaper.poll() is not None:
            self._reaper = self._start_reaper()
            self._tell_reaper()
        for child in self._children:
            if child.process is not None and (status := child.process.poll()) is not None:
                child.bury()
                self._tell_reaper()
                lived = time.monotonic() - child.started
                child.quick_deaths = 0 if lived > HEALTHY_SECONDS else child.quick_deaths + 1
                wait = min(2**child.quick_deaths / 4, LONGEST_WAIT_SECONDS)
                child.next_start = time.monotonic() + wait
                logger.warning("The %s ended (status %d); starting it again.", child.name, status)
            if child.process is None and time.monotonic() >= child.next_start:
                child.start()
                self._tell_reaper()

    def _stop(self, children: Sequence[Child]) -> None:
        self._deadline = time.monotonic() + environment.drain_seconds() + GRACE_SECONDS
        for child in children:
            child.signal_group(signal.SIGTERM)
        for child in children:
            while child.is_running() and time.monotonic() < self._deadline:
                time.sleep(POLL_SECONDS)
            child.bury()
            self._tell_reaper()

    @staticmethod
    def _start_reaper() -> subprocess.Popen[bytes]:
        command = [sys.executable, "-I", reaper.__file__]
        return subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)

    def _tell_reaper(self) -> None:
        groups = " ".join(str(child.process.pid) for child in self._children if child.process)
        assert self._reaper.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._reaper.stdin.write(f"{groups}\n".encode())
