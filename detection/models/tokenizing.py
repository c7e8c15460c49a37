"""Turns text into a network's tokens."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tokenizers import Tokenizer
from tokenizers.models import Unigram

# Windows are far shorter than this; it only bounds the cost of text that has no word breaks.
MAX_TOKENS = 256
_LARGE_VOCABULARY = 100_000


def open_tokenizer(path: Path) -> Callable[[str], list[int]]:
    text = path.read_text(encoding="utf-8-sig")
    settings = json.loads(text)
    model = settings["model"]
    is_plain_unigram = model.get("type") == "Unigram" and not model.get("byte_fallback")
    if is_plain_unigram and len(model["vocab"]) > _LARGE_VOCABULARY:
        return _LeanUnigram(settings).encode
    tokenizer = Tokenizer.from_str(text)
    tokenizer.no_padding()
    tokenizer.enable_truncation(MAX_TOKENS)
    return lambda text: tokenizer.encode(text).ids


class _LeanUnigram:
    """Gives the library only the pieces that occur in a text.

    Its index of a multilingual vocabulary would take 300 MB in each worker.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        vocabulary, self._unknown = settings["model"]["vocab"], settings["model"]["unk_id"]
        self._ids = {piece: number for number, (piece, _) in enumerate(vocabulary)}
        self._scores = [score for _, score in vocabulary]
        self._longest = max(map(len, self._ids))
        # An unknown character costs a fixed amount more than the rarest piece.
        self._floor = (vocabulary[self._unknown][0], min(self._scores))
        bare = {"model": {"type": "Unigram", "unk_id": 0, "vocab": [self._floor]}}
        self._frame = Tokenizer.from_str(json.dumps(settings | bare | {"added_tokens": []}))
        self._frame.no_padding()
        self._marks = self._frame.encode("").ids

    def encode(self, text: str) -> list[int]:
        text = self._frame.normalizer.normalize_str(text) if self._frame.normalizer else text
        words = [word for word, _ in self._frame.pre_tokenizer.pre_tokenize_str(text)]
        runs = {
            word[start:end]
            for word in words
            for start in range(len(word))
            for end in range(start + 1, min(len(word), start + self._longest) + 1)
        }
        pieces = [(run, self._scores[self._ids[run]]) for run in runs if run in self._ids]
        model = Unigram([self._floor, *pieces], 0, False)
        tokens = [token for word in words for token in model.tokenize(word)]
        ids = [self._ids.get(token.value, self._unknown) for token in tokens]
        return [*self._marks[:-1], *ids[: MAX_TOKENS - len(self._marks)], *self._marks[-1:]]
