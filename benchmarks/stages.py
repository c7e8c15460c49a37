"""Where a scan's CPU time goes, by check."""

import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import detection
from detection.checks import DetectorClass
from detection.detectors.base import Output
from detection.detectors.registry import detector_classes

DECODING = "decoding and the rest"


def cpu_by_stage(clip: Path, options: detection.ScanOptions) -> Counter[str]:
    """A second inference thread is not seen by its caller, so its time counts among the rest."""
    spent: Counter[str] = Counter()
    detectors = [_timed(detector, spent) for detector in detector_classes()]
    began = time.process_time()
    with threadpool_limits(1):  # As in a worker.
        detection.scan(clip, options, detectors=detectors)
    spent[DECODING] = time.process_time() - began - spent.total()  # type: ignore[assignment]
    return spent


def _timed(detector: DetectorClass, spent: Any) -> DetectorClass:
    def timing(name: str) -> Any:
        def method(self: Any, *arguments: Any) -> Iterable[Output]:
            began = time.thread_time()
            outputs = list(getattr(detector, name)(self, *arguments))
            spent[detector.check] += time.thread_time() - began
            return outputs

        return method

    return type(detector.__name__, (detector,), {name: timing(name) for name in ("feed", "finish")})
