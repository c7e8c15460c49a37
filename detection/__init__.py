"""Media in, findings out. This library imports no Django."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from detection.errors import MediaError, ModelMissing, OptionError, ScanStopped
from detection.options import Reference, Sampling, ScanOptions, Term, Thresholds
from detection.results import Coverage, Finding, Frame, Gap, Loss, MediaInfo, Report, Segment
from detection.samples import Passage, Picture, Sound, Span
from detection.vocabulary import CheckStatus, Form, Label, Medium, Suggestion

if TYPE_CHECKING:
    from detection.pipeline import scan
    from detection.scanner import Scanner

# ONNX Runtime reports to its maker. Its own switch comes too late: only this, set first, stops it.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__all__ = [
    "CheckStatus",
    "Coverage",
    "Finding",
    "Form",
    "Frame",
    "Gap",
    "Label",
    "Loss",
    "MediaError",
    "MediaInfo",
    "Medium",
    "ModelMissing",
    "OptionError",
    "Passage",
    "Picture",
    "Reference",
    "Report",
    "Sampling",
    "ScanOptions",
    "ScanStopped",
    "Scanner",
    "Segment",
    "Sound",
    "Span",
    "Suggestion",
    "Term",
    "Thresholds",
    "scan",
]

# These pull in the decoders, which a web process or `--help` should not pay for.
_LAZY = {"scan": "detection.pipeline", "Scanner": "detection.scanner"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
