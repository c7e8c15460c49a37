"""Turns one checkpoint into `work/model`, or leaves the cause of its failure in `work/error`."""

import os
import re
import sys
import warnings
from pathlib import Path
from pkgutil import resolve_name

from detection.models.slots import SLOTS
from detection.models.slots.sounds import DownloadSlot
from detection.models.sources import source_of
from detection.models.status import LICENCE_FILE


def main(slot_name: str, kind: str, model: str, work_folder: str) -> None:
    work = Path(work_folder)
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    os.environ.setdefault("TRANSFORMERS_VERBOSITY", "error")
    warnings.simplefilter("ignore")
    try:
        slot = next(slot for slot in SLOTS if slot.name == slot_name)
        (work / "model").mkdir()
        if kind == "url" and isinstance(slot, DownloadSlot):
            from detection.models.convert.url import download_file

            # Read from the setting again, as anyone on the machine can see a command line.
            source = source_of(slot)
            download_file(source.url, source.sha256, work / "model" / f"model{slot.suffix}")
            return
        checkpoint = Path(model)
        if kind == "hub":
            from detection.models.convert.hub import download

            checkpoint = download(model, work / "download")
        print(f"Converting {model}; this happens once", file=sys.stderr, flush=True)
        resolve_name(str(slot.converter))(checkpoint, work / "model")
        (work / "model" / LICENCE_FILE).write_text(_licence(checkpoint), encoding="utf-8")
    except Exception as error:
        cause = " ".join(str(error).split())[:400] or type(error).__name__
        (work / "error").write_text(cause, encoding="utf-8", errors="replace")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def _licence(checkpoint: Path) -> str:
    card = checkpoint / "README.md"
    text = card.read_text(encoding="utf-8", errors="replace") if card.is_file() else ""
    stated = re.search(r"^license: *[\"']?([\w.-]+)", text, re.MULTILINE)
    return stated[1] if stated else ""
