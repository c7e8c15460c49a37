"""Reads the transformers checkpoints that the text and sound converters take."""

from pathlib import Path
from typing import Any

import torch


def load_checkpoint(kind: Any, checkpoint: Path) -> Any:
    model, report = kind.from_pretrained(
        checkpoint,
        dtype=torch.float32,
        attn_implementation="eager",
        output_loading_info=True,
        trust_remote_code=False,
    )
    if any("classifier" in key for key in report["missing_keys"]):
        # transformers would fill the head with random numbers.
        raise ValueError("it has no trained classification head")
    return model


def label_map_of(config: Any) -> dict[str, Any]:
    multi_label = config.problem_type == "multi_label_classification" or config.num_labels == 1
    return {
        "labels": [config.id2label[index] for index in range(config.num_labels)],
        "activation": "sigmoid" if multi_label else "softmax",
    }
