"""What the `text` slot loads: the shipped heads on their encoder, or an operator's classifier."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from detection.models.label_map import find_label_map, read_label_map
from detection.models.scores import activated
from detection.models.slots.text import BACKBONE
from detection.models.text_network import TextNetwork
from detection.text.classes import classes_by_label, is_encoder, network_file
from detection.text.heads import LANGUAGES, PROBE, Heads
from detection.text.language import identifier
from detection.text.plain import plain
from detection.vocabulary import Label


@dataclass(frozen=True)
class Judgement:
    scores: dict[Label, float]
    features: NDArray[np.float32] | None = None


class Judge(Protocol):
    # Follows the model's name in findings.
    version: str
    # None when it is given every language.
    languages: tuple[str, ...] | None

    def prepare(self, text: str) -> str:
        """The text as the model is given it. Empty when there is nothing to judge."""

    def judge(self, prepared: str, language: str) -> Judgement: ...


def load_judge(path: Path) -> Judge:
    if is_encoder(path):
        return HeadsJudge(TextNetwork(network_file(path)), Heads.read())
    return ClassifierJudge(network_file(path))


class HeadsJudge:
    languages: tuple[str, ...] | None = LANGUAGES

    def __init__(self, encoder: TextNetwork, heads: Heads) -> None:
        if not heads.fits(encoder.run(PROBE)):
            raise ValueError(f"it is neither a text classifier nor {BACKBONE}")
        self._encoder, self._heads = encoder, heads
        self.version = f"heads-{heads.version}"
        identifier()

    def prepare(self, text: str) -> str:
        return plain(text)

    def judge(self, prepared: str, language: str) -> Judgement:
        pooled = self._encoder.run(prepared)
        sentence = pooled[: len(pooled) // 3]
        scores = self._heads.scores(prepared, pooled, language)
        return Judgement(scores, sentence / np.linalg.norm(sentence))


class ClassifierJudge:
    version = ""
    languages: tuple[str, ...] | None = None

    def __init__(self, model: Path) -> None:
        settings = read_label_map(find_label_map(model))
        classes = settings["labels"]
        self._counted = classes_by_label(classes)
        multi_label = settings.get("problem_type") == "multi_label_classification"
        usual = "sigmoid" if multi_label or len(classes) == 1 else "softmax"
        self._activation = settings.get("activation", usual)
        if self._activation not in ("softmax", "sigmoid", "none"):
            raise ValueError("`activation` must be softmax, sigmoid or none")
        self._network = TextNetwork(model)
        if (shape := self._network.run(PROBE).shape) != (len(classes),):
            raise ValueError(f"its output has the shape {shape}, but it has {len(classes)} labels")

    def prepare(self, text: str) -> str:
        # A lone surrogate, as JSON can carry, would stop the tokenizer.
        text = text.encode(errors="replace").decode()
        return " ".join(text.split()) if any(map(str.isalpha, text)) else ""

    def judge(self, prepared: str, language: str) -> Judgement:
        outputs = self._network.run(prepared)
        if not np.isfinite(outputs).all():
            raise ValueError("the text model gave no probability")
        outputs = activated(outputs, self._activation)
        # Classes that exclude each other add up; independent ones do not.
        join = np.sum if self._activation == "softmax" else np.max
        counted = self._counted.items()
        return Judgement({label: float(np.clip(join(outputs[n]), 0, 1)) for label, n in counted})
