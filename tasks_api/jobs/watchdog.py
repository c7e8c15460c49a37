"""Ends a pool process whose job has hung. Nothing less stops a decoder that never returns.

The job's lease then lapses, and counts as one of its attempts.
"""

import faulthandler
import threading
import time
from typing import Any

from celery import signals
from django.conf import settings

from detection import pulse

LOOK_SECONDS = 1
STANDARD_ERROR = 2


def guard_this_process(**_: Any) -> None:
    is_busy, switching = threading.Event(), threading.Lock()

    def begin(**_: Any) -> None:
        with switching:
            is_busy.set()
            _wind_up()

    def end(**_: Any) -> None:
        with switching:
            is_busy.clear()
            faulthandler.cancel_dump_traceback_later()

    def watch() -> None:
        while True:
            seen = pulse.beats()
            time.sleep(LOOK_SECONDS)
            with switching:
                if is_busy.is_set() and pulse.beats() != seen:
                    _wind_up()

    signals.task_prerun.connect(begin, weak=False)
    signals.task_postrun.connect(end, weak=False)
    threading.Thread(target=watch, name="watchdog", daemon=True).start()


def _wind_up() -> None:
    # This timer needs no GIL, which the hung code may hold, and it logs where each thread stood.
    faulthandler.dump_traceback_later(settings.STALL_SECONDS, exit=True, file=STANDARD_ERROR)
