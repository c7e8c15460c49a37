"""Audio classifiers that read the waveform become ONNX with a label map."""

import json
from pathlib import Path
from typing import Any

import torch
from transformers import AutoFeatureExtractor, AutoModelForAudioClassification

from detection.models.convert.checkpoints import label_map_of, load_checkpoint
from detection.samples import SAMPLE_RATE


class _Logits(torch.nn.Module):
    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, samples: Any) -> Any:
        return self.model(samples).logits


def convert(checkpoint: Path, target: Path) -> None:
    model = load_checkpoint(AutoModelForAudioClassification, checkpoint)
    extractor = AutoFeatureExtractor.from_pretrained(checkpoint, trust_remote_code=False)
    if not hasattr(model, "freeze_feature_encoder"):
        raise ValueError(
            f"a {model.config.model_type} model reads spectrograms, and this slot converts those "
            "that read the waveform, such as wav2vec2, WavLM and HuBERT; export it to ONNX "
            "with its front end"
        )
    settings = label_map_of(model.config) | {
        "sampling_rate": extractor.sampling_rate,
        "do_normalize": extractor.do_normalize,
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
