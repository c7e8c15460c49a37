"""Audio classifiers that read the waveform become ONNX with a label map."""

import json
from pathlib import Path
from typing import Any

import torch
from transformers import AutoFeatureExtractor, AutoModelForAudioClassification

from detection.samples import SAMPLE_RATE


class _Logits(torch.nn.Module):
    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, samples: Any) -> Any:
        return self.model(samples).logits


def convert(checkpoint: Path, target: Path) -> None:
    model, report = AutoModelForAudioClassification.from_pretrained(
        checkpoint,
        dtype=torch.float32,
        attn_implementation="eager",
        output_loading_info=True,
        trust_remote_code=False,
    )
    if any("classifier" in key for key in report["missing_keys"]):
        # transformers would fill the head with random numbers.
        raise ValueError("it has no trained classification head")
    extractor = AutoFeatureExtractor.from_pretrained(checkpoint, trust_remote_code=False)
    if not hasattr(model, "freeze_feature_encoder"):
        raise ValueError(
            f"a {model.config.model_type} model reads spectrograms, and this slot converts those "
            "that read the waveform, such as wav2vec2, WavLM and HuBERT; export it to ONNX "
            "with its front end"
        )
    config = model.config
    multi_label = config.problem_type == "multi_label_classification" or config.num_labels == 1
    settings = {
        "labels": [config.id2label[index] for index in range(config.num_labels)],
        "sampling_rate": extractor.sampling_rate,
        "do_normalize": extractor.do_normalize,
        "activation": "sigmoid" if multi_label else "softmax",
    }
    (target / "model.json").write_text(json.dumps(settings), encoding="utf-8")
    export(_Logits(model), target / "model.onnx", "logits")


def export(network: Any, path: Path, output: str) -> None:
    torch.onnx.export(
        network.eval(),
        (torch.rand(1, SAMPLE_RATE),),
        str(path),
        input_names=["samples"],
        output_names=[output],
        dynamic_axes={"samples": {1: "length"}},
        opset_version=17,
        dynamo=False,
    )
