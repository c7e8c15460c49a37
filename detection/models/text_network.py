"""A tokenizer and a text network on ONNX Runtime."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tokenizers import Tokenizer

from detection.models.runtime import onnx_session

# Windows are far shorter than this; it only bounds the cost of text that has no word breaks.
MAX_TOKENS = 256


class TextNetwork:
    def __init__(self, model: Path) -> None:
        tokenizer = model.with_name("tokenizer.json")
        if not tokenizer.is_file():
            raise ValueError("it needs its tokenizer.json beside it")
        self._tokenizer = Tokenizer.from_str(tokenizer.read_text(encoding="utf-8-sig"))
        self._tokenizer.no_padding()
        self._tokenizer.enable_truncation(MAX_TOKENS)
        self._session = onnx_session(model)
        self._inputs = {
            entry.name: np.int32 if "int32" in entry.type else np.int64
            for entry in self._session.get_inputs()
        }
        if unknown := set(self._inputs) - {"input_ids", "attention_mask", "token_type_ids"}:
            raise ValueError(f"it takes {', '.join(sorted(unknown))}, which is no tokenizer output")

    def run(self, text: str) -> NDArray[np.float32]:
        """One text at a time: int8 scales a batch as a whole, so neighbours would move a score."""
        tokens = self._tokenizer.encode(text)
        given = {
            "input_ids": tokens.ids,
            "attention_mask": tokens.attention_mask,
            "token_type_ids": tokens.type_ids,
        }
        feed = {name: np.array([given[name]], kind) for name, kind in self._inputs.items()}
        return self._session.run(None, feed)[0][0].astype(np.float32)
