"""Keeps the encoder's output on disk, as it is most of the cost of training."""

import hashlib
import sqlite3
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.text_network import TextNetwork


class CachedEncoder(TextNetwork):
    def __init__(self, model: Path, folder: Path) -> None:
        super().__init__(model)
        folder.mkdir(parents=True, exist_ok=True)
        with model.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:12]
        # A scan judges text on its own threads.
        path = folder / f"{digest}.sqlite"
        self._store = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self._store.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;"
            "CREATE TABLE IF NOT EXISTS vectors (text TEXT PRIMARY KEY, vector BLOB)"
        )

    def run(self, text: str) -> NDArray[np.float32]:
        found = self._store.execute("SELECT vector FROM vectors WHERE text = ?", [text]).fetchone()
        stored = found[0] if found else super().run(text).astype(np.float16).tobytes()
        if not found:
            self._store.execute("INSERT OR IGNORE INTO vectors VALUES (?, ?)", [text, stored])
        return np.frombuffer(stored, np.float16).astype(np.float32)
