"""A reader's error rate against known transcripts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from detection.checks import DetectorClass
from detection.options import ScanOptions
from detection.text.normalise import term_key
from detection.training.examples import Example
from detection.training.judging import scan_example
from detection.training.metrics import Rate
from detection.vocabulary import SPOKEN_LANGUAGES

# A word, or one character of a script that is written without spaces.
_UNIT = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\s\u3040-\u30ff\u3400-\u9fff-]+")


def transcription_errors(example: Example, reader: DetectorClass) -> Rate:
    """Edits to the reader's text, out of the transcript's words or Chinese characters."""
    assert isinstance(example.content, Path)
    options = ScanOptions(required_checks=frozenset({reader.check}))
    if example.language in SPOKEN_LANGUAGES:
        options = replace(options, language=example.language)
    report = scan_example(example.content, options, [reader])
    read = " ".join(passage.text for passage in report.passages if passage.reader == reader.check)
    said = _units(example.transcript)
    return Rate(min(edit_distance(said, _units(read)), len(said)), len(said))


def edit_distance(first: Sequence[str], second: Sequence[str]) -> int:
    costs = list(range(len(second) + 1))
    for row, unit in enumerate(first, 1):
        above, costs = costs, [row]
        for column, other in enumerate(second):
            costs.append(min(above[column] + (unit != other), above[column + 1] + 1, costs[-1] + 1))
    return costs[-1]


def _units(text: str) -> list[str]:
    return list(filter(None, map(term_key, _UNIT.findall(text))))
