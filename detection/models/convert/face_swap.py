"""Merges the face-swap head into its backbone, or converts the operator's own classifier."""

import json
import logging
from pathlib import Path

import numpy as np
import onnx
import torch

from detection.models.convert.face_network import FaceNetwork, read_backbone
from detection.models.face_swap import SETTINGS_FILE
from detection.models.runtime import gpu_providers
from detection.models.slots.faces import HEAD, HEAD_VERSION


def convert(checkpoint: Path, target: Path) -> None:
    config = json.loads((checkpoint / "config.json").read_bytes())
    if config.get("architectures") == ["Dinov2Model"]:
        merge_head(checkpoint, HEAD, HEAD_VERSION, target)
    else:
        from detection.models.convert import classifier

        classifier.convert(checkpoint, target)


def merge_head(checkpoint: Path, head_file: Path, version: str, target: Path) -> None:
    with np.load(head_file) as head:
        network = FaceNetwork.from_head(read_backbone(checkpoint), head)
        settings = {"version": version, "calibration": head["calibration"].tolist()}
    (target / SETTINGS_FILE).write_text(json.dumps(settings), encoding="utf-8")
    exported = target / "model.onnx"
    torch.onnx.export(
        network,
        (torch.zeros(1, network.side, network.side, 3),),
        str(exported),
        input_names=["crop"],
        output_names=["logit", "features"],
        opset_version=17,
        dynamo=False,
    )
    if not gpu_providers():
        _quantise(exported)


def _quantise(exported: Path) -> None:
    from onnxruntime.quantization.matmul_nbits_quantizer import MatMulNBitsQuantizer

    logging.disable(logging.WARNING)  # It logs every node.
    quantiser = MatMulNBitsQuantizer(
        onnx.load(exported), bits=8, block_size=128, is_symmetric=True, accuracy_level=4
    )
    quantiser.process()
    onnx.save(quantiser.model.model, exported)
