"""Model-written sentences for what public data lacks, and fragments cut from public sentences."""

import random
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from detection.text.plain import plain
from detection.text.windows import Window, size, words
from detection.training.text.examples import Example
from detection.training.text.rows import Row, labelled
from detection.training.text.sources import TRAINING

_CHOICE = re.compile(r"\{([^{}]*)\}")
_SCRAPS = 900
_DILUTED = 900


def written_examples(public: Sequence[Example]) -> Iterator[Example]:
    for language in ("en", "zh"):
        rows = list(_rows(Path(__file__).with_name("sentences") / f"{language}.txt"))
        sources = {source.name for source in TRAINING if source.language == language}
        harmless = [
            example.windows[0]
            for example in public
            if example.source in sources and not (example.row.labels or example.row.unknown)
        ]
        yield from _examples("written", rows)
        yield from _examples("scraps", _scraps(harmless))
        yield from _examples("diluted", _diluted(rows, [t for t in harmless if size(t) <= 12]))


def _examples(source: str, rows: Sequence[Row]) -> Iterator[Example]:
    by_text = {plain(row.text): row for row in rows}
    return (Example(source, row, (text,), True) for text, row in by_text.items() if text)


def _rows(path: Path) -> Iterator[Row]:
    body, groups = path.read_text(encoding="utf-8").split("[groups]")
    labels = unknown = ""
    for line in body.splitlines():
        if line.startswith("["):
            labels, _, unknown = line.strip("[]").partition("?")
        elif line and not line.startswith("#"):
            draw = random.Random(line)
            for _ in range(40 if "@" in line else 14):
                yield labelled(
                    _filled(line.replace("@", f"{{{groups.strip()}}}"), draw), labels, unknown
                )


def _filled(line: str, draw: random.Random) -> str:
    return _CHOICE.sub(lambda choice: draw.choice(choice[1].split("|")), line)


def _scraps(harmless: Sequence[str]) -> list[Row]:
    """A few words out of their sentence, as on a screen or between two pauses."""
    draw, rows = random.Random(0), []
    for text in draw.sample(harmless, _SCRAPS):
        its_words = words(text, Window(0, len(text)))
        first = draw.randrange(len(its_words))
        kept = its_words[first : first + draw.randint(1, 6)]
        rows.append(labelled(text[kept[0].start : kept[-1].end]))
    return rows


def _diluted(rows: Sequence[Row], harmless: Sequence[str]) -> list[Row]:
    """A sentence amid other talk, as speech without punctuation brings it."""
    draw, diluted = random.Random(0), []
    for row in draw.sample(rows, _DILUTED):
        parts = [row.text, *draw.sample(harmless, draw.randint(1, 2))]
        draw.shuffle(parts)
        diluted.append(Row(" ".join(parts), row.labels, row.unknown))
    return diluted
