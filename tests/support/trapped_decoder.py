"""Imported by a worker: its decoder holds, hangs or crashes halfway through a `Trap`'s clip."""

import ctypes
import os
import resource
import signal
import time
from pathlib import Path

from celery import current_app, signals

from detection import pulse


@signals.worker_process_init.connect
def _lay_traps(**_):
    if "files" not in current_app.amqp.queues.consume_from:
        return
    from detection.media.decoding import Decoder

    decode = Decoder.decode

    def trapped(self, packet, moment):
        trap = Path(os.environ["TRAPS"]) / str(getattr(self.context, "width", ""))
        if 3 <= moment < 4 and trap.is_file():
            _spring(trap)
        return decode(self, packet, moment)

    Decoder.decode = trapped


def _spring(trap):
    kind = trap.read_text()
    with trap.with_suffix(".caught").open("a") as caught:
        print(os.getpid(), file=caught)
    if kind == "crash":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.kill(os.getpid(), signal.SIGSEGV)
    while kind == "hang":
        # In C and with the GIL held, so that no thread of Python's can come to the rescue.
        ctypes.PyDLL(None).pause()
    while trap.exists():
        pulse.beat()
        time.sleep(0.05)
