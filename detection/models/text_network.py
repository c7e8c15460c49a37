"""A tokenizer and a text network on ONNX Runtime."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from detection.models.runtime import onnx_session
from detection.models.tokenizing import open_tokenizer


class TextNetwork:
    def __init__(self, model: Path) -> None:
        tokenizer = model.with_name("tokenizer.json")
        if not tokenizer.is_file():
            raise ValueError("it needs its tokenizer.json beside it")
        self._tokenize = open_tokenizer(tokenizer)
        self._session = onnx_session(model)
        self._inputs = {
            entry.name: np.int32 if "int32" in entry.type else np.int64
            for entry in self._session.get_inputs()
        }
        if unknown := set(self._inputs) - {"input_ids", "attention_mask", "token_type_ids"}:
            raise ValueError(f"it takes {', '.join(sorted(unknown))}, which is no tokenizer output")

    def run(self, text: str) -> NDArray[np.float32]:
        """One text at a time: int8 scales a batch as a whole, so neighbours would move a score."""
        ids = self._tokenize(text)
        given = {
            "input_ids": ids,
            "attention_mask": [1] * len(ids),
            "token_type_ids": [0] * len(ids),
        }
        feed = {name: np.array([given[name]], kind) for name, kind in self._inputs.items()}
        return self._session.run(None, feed)[0][0].astype(np.float32)
