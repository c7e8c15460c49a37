"""What the text checks make of whole harmless recordings, and what matching by sound costs."""

import csv
import random
from collections.abc import Iterator, Sequence
from pathlib import Path

from pypinyin.constants import PHRASES_DICT

from detection.checks import DetectorClass
from detection.detectors.screen_text import ScreenText
from detection.detectors.speech import Speech
from detection.options import ScanOptions, Term
from detection.pipeline import scan
from detection.text import homophones
from detection.text.matching import Matcher, starter_matcher
from detection.text.normalise import term_key
from detection.training.metrics import Rate
from detection.vocabulary import Label

_LIST_LENGTH = 1000


def harmless_clips(folder: Path, detectors: Sequence[DetectorClass]) -> Iterator[str]:
    """The folder's manifest.csv has the column `file`, and for speech `language` and `text`."""
    with (folder / "manifest.csv").open(encoding="utf-8-sig", newline="") as file:
        clips = [row for row in csv.DictReader(file) if not row["file"].endswith(".vtt")]
    flagged, chinese = 0, []
    for clip in clips:
        options = ScanOptions(language=clip.get("language"))
        report = scan(folder / clip["file"], options, detectors=[Speech, ScreenText, *detectors])
        flagged += bool(report.segments)
        yield from (f"  {clip['file']}: {found.label}, {found.text}" for found in report.segments)
        if clip.get("language") == "zh":
            chinese.append((clip["text"], " ".join(heard.text for heard in report.passages)))
    yield f"{folder.name} clips flagged: {Rate(flagged, len(clips))}"
    if chinese:
        yield _homophones_recovered(chinese)


def _homophones_recovered(said_and_heard: Sequence[tuple[str, str]]) -> str:
    """Every four characters that were said stand in for a term."""
    total = exact = by_sound = 0
    for said, heard in said_and_heard:
        key = term_key(said)
        terms = {Term(key[n : n + 4], Label.AD) for n in range(len(key) - 3)}
        matcher = Matcher(terms)
        total += len(terms)
        exact += len({hit.term for hit in matcher.find(heard)})
        by_sound += len({hit.term for hit in matcher.find(heard, spoken=True)})
    return f"spoken phrases found: {Rate(exact, total)}; by sound too: {Rate(by_sound, total)}"


def false_homophones(ordinary: Sequence[str]) -> Iterator[str]:
    """Dictionary words stand in for an operator's list."""
    keys = [term_key(text) for text in ordinary]
    sounds = [f"{homophones.by_character(key)} {homophones.by_word(key)}" for key in keys]
    for length in (2, 3, 4):
        words = sorted(word for word in PHRASES_DICT if len(word) == length)
        words = random.Random(0).sample(words, _LIST_LENGTH)
        if length < homophones.SHORTEST:
            listed = [(word, homophones.by_word(word)) for word in words]
            wrong = sum(
                any(sound in heard and word not in key for word, sound in listed)
                for key, heard in zip(keys, sounds, strict=True)
            )
        else:
            wrong = _misheard(Matcher(Term(word, Label.AD) for word in words), ordinary)
        yield f"{_LIST_LENGTH} terms of {length} characters: {Rate(wrong, len(ordinary))}"
    yield f"starter terms: {Rate(_misheard(starter_matcher(), ordinary), len(ordinary))}"


def _misheard(matcher: Matcher, texts: Sequence[str]) -> int:
    found = (matcher.find(text, spoken=True) for text in texts)
    return sum(any(hit.kind == "homophone" for hit in hits) for hits in found)
