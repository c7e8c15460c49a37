"""Text classifiers, and the encoder under the shipped heads, become int8 ONNX."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import AutoConfig, AutoModel, AutoModelForSequenceClassification, AutoTokenizer

from detection.models.convert.checkpoints import label_map_of, load_checkpoint
from detection.models.runtime import gpu_providers
from detection.models.text_network import TextNetwork

_PROBES = (
    "the train to the coast leaves at nine",
    "I hate this, it is the worst thing that I have ever bought.",
    "What a lovely afternoon!",
    "请把验证码告诉我",
)
# How far int8 may move a classifier's logits on the probes.
_INT8_TOLERANCE = 0.4


class _Logits(torch.nn.Module):
    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, input_ids: Any) -> Any:
        return self.model(input_ids=input_ids).logits


class _Pooled(torch.nn.Module):
    """The sentence vector, a middle layer's mean, and the last layer's peaks."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, input_ids: Any) -> Any:
        layers = self.model(input_ids=input_ids, output_hidden_states=True).hidden_states
        last, middle = layers[-1], layers[len(layers) // 2]
        return torch.cat([last.mean(1), middle.mean(1), last.amax(1)], dim=1)


def convert(checkpoint: Path, target: Path) -> None:
    config = AutoConfig.from_pretrained(checkpoint, trust_remote_code=False)
    classifies = any("ForSequenceClassification" in name for name in config.architectures or ())
    kind = AutoModelForSequenceClassification if classifies else AutoModel
    model = load_checkpoint(kind, checkpoint)
    settings = label_map_of(config) if classifies else {"encoder": True}
    (target / "model.json").write_text(json.dumps(settings), encoding="utf-8")
    tokenizer = AutoTokenizer.from_pretrained(checkpoint, trust_remote_code=False)
    if len(tokenizer) <= len(tokenizer.all_special_ids):
        # transformers would read every word as unknown, and give every text one score.
        raise ValueError("its tokenizer has no vocabulary")
    tokenizer.backend_tokenizer.save(str(target / "tokenizer.json"))
    exported = target / "model.onnx"
    torch.onnx.export(
        (_Logits if classifies else _Pooled)(model).eval(),
        (torch.tensor([tokenizer(_PROBES[0])["input_ids"]]),),
        str(exported),
        input_names=["input_ids"],
        output_names=["output"],
        dynamic_axes={"input_ids": {1: "tokens"}},
        opset_version=17,
        dynamo=False,
    )
    del model
    if not gpu_providers():  # int8 pays only on a CPU.
        _quantise(exported, _INT8_TOLERANCE if classifies else np.inf)


def _quantise(exported: Path, tolerance: float) -> None:
    from onnxruntime.quantization import quantize_dynamic

    logging.disable(logging.WARNING)
    small = exported.with_name("int8.onnx")
    # Seven-bit weights: eight overflow on processors without VNNI, and scores would differ there.
    quantize_dynamic(exported, small, ["MatMul", "Gather"], per_channel=True, reduce_range=True)
    exact, rounded = TextNetwork(exported), TextNetwork(small)
    if max(np.abs(exact.run(text) - rounded.run(text)).max() for text in _PROBES) <= tolerance:
        small.replace(exported)
    else:
        small.unlink()
