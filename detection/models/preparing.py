"""Fills the model cache, safely beside other processes that share it."""

import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from detection.models.slots import SLOTS, Slot
from detection.models.sources import Source, source_of
from detection.models.status import SlotStatus, failed, failure_file, status_of


def prepare_models(slots: Iterable[Slot] = SLOTS) -> list[SlotStatus]:
    """Fetch and convert what is missing. A slot that fails says so in its status."""
    return [_prepare(source_of(slot)) for slot in slots]


def _prepare(source: Source) -> SlotStatus:
    status = status_of(source)
    if status.state == "ready" or not source.cached or source.path is None:
        return status
    entry = source.path
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(f"{entry}.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            print(f"Waiting for another process to prepare {source.model}", file=sys.stderr)
            lock.acquire()
        try:
            if not entry.exists():
                _build(source, entry)
        finally:
            lock.release()
    except OSError as error:
        return failed(source, f"the cache {entry.parent} cannot be written ({error.strerror})")
    return status_of(source)


def _build(source: Source, entry: Path) -> None:
    """Convert in a child process, so that torch never enters this one."""
    print(f"Preparing the {source.slot.name} model, {source.model}", file=sys.stderr, flush=True)
    work = entry.with_name(f"{entry.name}.work")
    shutil.rmtree(work, ignore_errors=True)  # Left by a process that was killed.
    work.mkdir()
    try:
        # -P and the explicit root: the child runs this package, whatever the current folder holds.
        start = (
            "import sys; sys.path.append(sys.argv.pop(1)); "
            "from detection.models.convert.job import main; main(*sys.argv[1:])"
        )
        arguments = [str(Path(__file__).parents[2]), source.slot.name, source.kind, source.model]
        code = subprocess.run(
            [sys.executable, "-P", "-c", start, *arguments, str(work)],
            stdin=subprocess.DEVNULL,
            stdout=2,
            check=False,
        ).returncode
        if code == 0:
            (work / "model").rename(entry)
            failure_file(entry).unlink(missing_ok=True)
        elif (work / "error").exists():
            (work / "error").replace(failure_file(entry))
        else:
            cause = f"the conversion ended with status {code}, perhaps for lack of memory"
            failure_file(entry).write_text(cause, encoding="utf-8")
    finally:
        shutil.rmtree(work, ignore_errors=True)
