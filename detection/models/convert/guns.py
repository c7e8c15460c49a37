"""The gun slot takes DINOv2-small, for our head, or any picture classifier."""

import hashlib
from pathlib import Path
from typing import Any

import torch
from transformers import AutoConfig, AutoModel

from detection.models.convert import classifier
from detection.models.gun_model import BACKBONE_MARK, SIDE
from detection.models.runtime import gpu_providers

# Of the last layer norm of facebook/dinov2-small. On other weights the head would score noise.
_FINGERPRINT = "75face057a127ba1"


class _Tokens(torch.nn.Module):
    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, pixel_values: Any) -> Any:
        return self.model(pixel_values=pixel_values).last_hidden_state


def convert(checkpoint: Path, target: Path) -> None:
    config = AutoConfig.from_pretrained(checkpoint, trust_remote_code=False)
    if config.architectures != ["Dinov2Model"]:
        classifier.convert(checkpoint, target)
        return
    model = AutoModel.from_pretrained(checkpoint, dtype=torch.float32)
    fingerprint = hashlib.sha256(model.layernorm.weight.detach().numpy().tobytes()).hexdigest()
    if not fingerprint.startswith(_FINGERPRINT):
        raise ValueError("it is no classifier, and the gun head fits facebook/dinov2-small alone")
    exported = target / "model.onnx"
    torch.onnx.export(
        _Tokens(model).eval(),
        (torch.zeros(1, 3, SIDE, SIDE),),
        str(exported),
        input_names=["pixel_values"],
        opset_version=17,
        dynamo=False,
    )
    if not gpu_providers():
        classifier.round_to_int8(exported, target / "int8.onnx")
        (target / "int8.onnx").replace(exported)
    (target / BACKBONE_MARK).write_text(_FINGERPRINT, encoding="utf-8")
