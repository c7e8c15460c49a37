"""Turns the training sources into what the heads learn from."""

from collections.abc import Iterator
from dataclasses import dataclass

from detection.text.plain import plain
from detection.text.windows import CONTEXT_SIZE, contexts, sentences, size
from detection.training.text.rows import Row
from detection.training.text.sources import HELD_OUT, TRAINING, Folders, Source

_NGRAM_SURPLUS = 3
_MOST_WINDOWS = 4
# The few sets whose long texts are worth their cost.
_READ_IN_WINDOWS = frozenset({"openai_mod", "robocall", "call_scripts", "tele_fraud"})


@dataclass(frozen=True)
class Example:
    """A label holds for a long text when it holds for one of its windows."""

    source: str
    row: Row
    windows: tuple[str, ...]
    # Whether the encoder reads it too, or only the n-grams.
    encoded: bool


def public_examples(folders: Folders) -> Iterator[Example]:
    seen = {plain(row.text) for source in HELD_OUT for row in source.rows(folders)[: source.most]}
    for source in TRAINING:
        yield from _examples(source, source.rows(folders), seen)


def _examples(source: Source, rows: list[Row], seen: set[str]) -> Iterator[Example]:
    encoded = 0
    for row in rows[: source.most * (_NGRAM_SURPLUS + 1)]:
        whole = plain(row.text)
        if not whole or whole in seen:
            continue
        seen.add(whole)
        windows: tuple[str, ...] = (whole,)
        is_long = size(whole) > CONTEXT_SIZE
        if is_long:
            parts = contexts(row.text, sentences(row.text))[:_MOST_WINDOWS]
            windows = tuple(filter(None, (plain(row.text[p.start : p.end]) for p in parts)))
        # Threats are too rare to leave any out.
        wanted = encoded < source.most or "terror" in row.labels
        encodes = wanted and (not is_long or source.name in _READ_IN_WINDOWS)
        encoded += encodes
        if windows:
            yield Example(source.name, row, windows, encodes)
