"""Which classes of an operator's own text classifier count for which label."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from detection.models.label_map import find_label_map, read_label_map
from detection.vocabulary import Label

VARIABLE = "SCREENROOM_CLASSES_TEXT"

_USUAL_NAMES = {
    Label.PORN: "nsfw sexual sexual_explicit",
    Label.TERROR: "threat violence violent",
    Label.ABUSE: "abusive harassment hate hateful identity_attack identity_hate insult offensive "
    "severe_toxic severe_toxicity toxic toxicity",
    Label.AD: "advert advertisement spam",
    Label.CONTRABAND: "drugs gambling weapons",
    Label.SCAM: "fraud phishing",
}


def network_file(path: Path) -> Path:
    return path / "model.onnx" if path.is_dir() else path


def is_encoder(path: Path) -> bool:
    """Whether conversion found no classifier in the checkpoint."""
    try:
        return json.loads(find_label_map(network_file(path)).read_bytes()) == {"encoder": True}
    except ValueError:
        return False


def labels_of(path: Path) -> frozenset[Label]:
    return frozenset(classes_by_label(read_label_map(find_label_map(network_file(path)))["labels"]))


def classes_by_label(classes: Sequence[str]) -> dict[Label, list[int]]:
    names = [{name.strip().casefold(), str(index)} for index, name in enumerate(classes)]
    offered = ", ".join(classes[:8]) + (" ..." if len(classes) > 8 else "")
    chosen = _chosen()
    if unknown := set().union(*chosen.values()).difference(*names):
        raise ValueError(
            f"{VARIABLE} names {', '.join(sorted(unknown))}, but the model's classes are {offered}"
        )
    wanted = chosen or {label: {label, *_USUAL_NAMES.get(label, "").split()} for label in Label}
    counted = {
        label: indexes
        for label, its_names in wanted.items()
        if (indexes := [index for index, known in enumerate(names) if known & its_names])
    }
    if not counted:
        raise ValueError(f"set {VARIABLE} to pairs such as abuse=CLASS, out of {offered}")
    return counted


def _chosen() -> dict[Label, set[str]]:
    chosen: dict[Label, set[str]] = {}
    for pair in filter(str.strip, os.environ.get(VARIABLE, "").casefold().split(",")):
        label, _, name = map(str.strip, pair.partition("="))
        if not name or label not in set(Label):
            raise ValueError(
                f"{VARIABLE} takes pairs of a label and a class, as in abuse=toxic, not {pair!r}"
            )
        chosen.setdefault(Label(label), set()).add(name)
    return chosen
