"""Hashed letter and word n-grams, which see the slang and misspellings that an encoder blurs."""

from itertools import pairwise
from zlib import crc32

import numpy as np
import regex
from numpy.typing import NDArray

BUCKETS = 1 << 17
_TOKEN = regex.compile(r"\p{Han}|[^\s\p{Han}]+")


def ngram_buckets(plain_text: str) -> NDArray[np.int64]:
    tokens = _TOKEN.findall(plain_text)
    grams = {f" {token} " for token in tokens}
    grams.update(f"{first} {second}" for first, second in pairwise(tokens))
    grams.update(" ".join(tokens[n : n + 3]) for n in range(len(tokens) - 2))
    for token in tokens:
        padded = f"<{token}>"
        grams.update(padded[n : n + 4] for n in range(len(padded) - 3))
    return np.unique(np.array([crc32(gram.encode()) % BUCKETS for gram in grams], np.int64))
