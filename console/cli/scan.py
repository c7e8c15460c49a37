"""`scan`: the pipeline with no server and no database."""

import argparse
import json
import sys
import traceback
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

import detection
from console.cli.scan_table import print_table
from console.cli.startup import fetch_models
from console.environment import SetupError
from detection.errors import MediaError, OptionError
from detection.options import Sampling, ScanOptions
from detection.results import Report, Segment

EXIT_CODES = {"pass": 0, "review": 1, "block": 1, None: 2}


def scan(arguments: argparse.Namespace) -> int:
    options = _options(arguments)
    if arguments.evidence:
        try:
            arguments.evidence.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"Cannot make {arguments.evidence}: {error.strerror}.") from error
    fetch_models()
    exit_code = 0
    for path in arguments.files:
        task = _scan_file(path, options, arguments.evidence)
        if arguments.json:
            print(json.dumps(task), flush=True)
        else:
            print_table(task)
        exit_code = max(exit_code, EXIT_CODES[task["suggestion"]])
    return exit_code


def _options(arguments: argparse.Namespace) -> ScanOptions:
    if arguments.frames is not None and arguments.max_frames is not None:
        raise SetupError("Give --frames or --max-frames, not both.")
    pace: dict[str, Any] = {"count": arguments.max_frames}
    if arguments.frames is not None:
        pace = {"mode": "average", "count": arguments.frames}
    elif arguments.fps is not None:
        pace |= {"mode": "fps", "fps": arguments.fps}
    elif arguments.interval is not None:
        pace |= {"interval": arguments.interval}
    try:
        return ScanOptions(
            labels=arguments.labels,
            terms=tuple(arguments.term),
            sampling=Sampling(start=arguments.start, **pace),
            language=arguments.language,
        )
    except OptionError as error:
        raise SetupError(str(error)) from error


def _scan_file(path: Path, options: ScanOptions, evidence: Path | None) -> dict[str, Any]:
    task: dict[str, Any] = {
        "id": uuid.uuid4().hex,
        "name": path.name,
        "input": {"type": "file", "path": str(path)},
        **{"state": "FAILED", "progress": 0.0, "duration": None, "suggestion": None},
        **{"decision": None, "error": None, "scores": {}, "coverage": [], "segments": []},
    }

    def keep_evidence(jpeg: bytes) -> str:
        assert evidence is not None
        frame = evidence.resolve() / f"{uuid.uuid4().hex}.jpg"
        frame.write_bytes(jpeg)
        return frame.as_uri()

    bar_format = "{percentage:3.0f}% {bar:30} {remaining}"
    try:
        with tqdm(total=1.0, bar_format=bar_format, leave=False, disable=None, delay=1) as bar:
            report = detection.scan(
                path,
                options,
                on_progress=lambda done: bar.update(done - bar.n),
                keep_evidence=keep_evidence if evidence else None,
            )
    except MediaError as error:
        return task | {"error": {"code": error.code, "message": error.message}}
    except Exception as error:
        # Python's own exit status for a crash is 1, which here means "flagged".
        traceback.print_exc(file=sys.stderr)
        return task | {"error": {"code": "internal_error", "message": repr(error)}}
    return task | _results(report)


def _results(report: Report) -> dict[str, Any]:
    return {
        "state": "SUCCEEDED",
        "progress": 1.0,
        "duration": report.duration,
        "suggestion": report.suggestion,
        "scores": report.scores,
        "coverage": [asdict(entry) for entry in report.coverage],
        "segments": [_segment(segment) for segment in report.segments],
        "media": asdict(report.media),
        "frames_checked": report.frames_checked,
        "passages": [
            {"start": passage.start, "end": passage.end, **asdict(passage)}
            for passage in report.passages
        ],
    }


def _segment(segment: Segment) -> dict[str, Any]:
    fields = asdict(segment)
    evidence_url = fields.pop("evidence")
    return fields | {"evidence_url": evidence_url, "clip": None, "source": "local", "mark": None}
