"""Picture classifiers become ONNX with a label map, in int8 where that keeps their scores."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from PIL import Image
from transformers import AutoImageProcessor, AutoModelForImageClassification

from detection.models.classifier import FEATURES, QUICK_SUFFIX, Classifier, digest_of
from detection.models.label_map import input_size
from detection.models.runtime import gpu_providers

# How far int8 may move any class's probability on the probe pictures.
_INT8_TOLERANCE = 0.05
# How far the quick copy may move the log of any probability. It only clears what is far from doubt.
_QUICK_TOLERANCE = 2.0


class _Outputs(torch.nn.Module):
    """The logits, and what the classifier made them from."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model
        self.names = ["logits"]
        self._pooled: list[Any] = []
        if isinstance(getattr(model, "classifier", None), torch.nn.Module):
            self.names.append(FEATURES)
            model.classifier.register_forward_pre_hook(self._keep)

    def forward(self, pixel_values: Any) -> Any:
        return (self.model(pixel_values=pixel_values).logits, *self._pooled)

    def _keep(self, _: Any, inputs: Any) -> None:
        # Some classifiers pool for themselves, and take a map.
        self._pooled = [inputs[0].mean((2, 3)) if inputs[0].dim() == 4 else inputs[0]]


def convert(checkpoint: Path, target: Path) -> None:
    model, report = AutoModelForImageClassification.from_pretrained(
        checkpoint, dtype=torch.float32, output_loading_info=True, trust_remote_code=False
    )
    if any("classifier" in key for key in report["missing_keys"]):
        # transformers would fill the head with random numbers.
        raise ValueError("it has no trained classification head")
    settings = _label_map(checkpoint, model.config)
    (target / "model.json").write_text(json.dumps(settings), encoding="utf-8")
    exported = target / "model.onnx"
    outputs = _Outputs(model).eval()
    torch.onnx.export(
        outputs,
        (torch.zeros(1, 3, settings["size"]["height"], settings["size"]["width"]),),
        str(exported),
        input_names=["pixel_values"],
        output_names=outputs.names,
        opset_version=17,
        dynamo=False,
    )
    # int8 pays for matrix products on a CPU, not for convolutions or on a GPU.
    linear = sum(m.weight.numel() for m in model.modules() if isinstance(m, torch.nn.Linear))
    if linear > model.num_parameters() / 2 and not gpu_providers():
        _quantise_if_faithful(exported)


def round_to_int8(exported: Path, target: Path) -> None:
    """The fastest rounding: one scale for each tensor of activations."""
    from onnxruntime.quantization import quantize_dynamic

    logging.disable(logging.WARNING)  # It logs every node.
    # Without VNNI, x86 adds two products in 16 bits, which weights of a full 8 bits can overflow.
    quantize_dynamic(exported, target, ["MatMul"], per_channel=True, reduce_range=True)


def _checkpoint_digest(checkpoint: Path) -> str:
    return digest_of([*checkpoint.glob("*.safetensors")] or checkpoint.glob("*model*.bin"))


def _label_map(checkpoint: Path, config: Any) -> dict[str, Any]:
    processor = json.loads(AutoImageProcessor.from_pretrained(checkpoint).to_json_string())
    width, height = input_size(processor)
    normalises = processor.get("do_normalize", True)
    multi_label = config.problem_type == "multi_label_classification" or config.num_labels == 1
    return {
        "checkpoint": _checkpoint_digest(checkpoint),
        "labels": [config.id2label[index] for index in range(config.num_labels)],
        "size": {"width": width, "height": height},
        "resample": processor.get("resample", Image.Resampling.BILINEAR),
        "rescale_factor": processor["rescale_factor"] if processor.get("do_rescale") else 1,
        "image_mean": processor.get("image_mean", 0) if normalises else 0,
        "image_std": processor.get("image_std", 1) if normalises else 1,
        "activation": "sigmoid" if multi_label else "softmax",
    }


def _quantise_if_faithful(exported: Path) -> None:
    from onnxruntime.quantization.matmul_nbits_quantizer import MatMulNBitsQuantizer

    quick = exported.with_name("rough.onnx")
    round_to_int8(exported, quick)
    small = exported.with_name("int8.onnx")
    # A scale for each block of activations. One for a whole tensor moves a ViT's scores by 0.14.
    quantiser = MatMulNBitsQuantizer(
        onnx.load(exported), bits=8, block_size=128, is_symmetric=True, accuracy_level=4
    )
    quantiser.process()
    onnx.save(quantiser.model.model, small)
    label_map = exported.with_suffix(".json")
    exact, rounded, rough = (_probe(Classifier(p, label_map)) for p in (exported, small, quick))
    if np.abs(exact - rounded).max() <= _INT8_TOLERANCE:
        small.replace(exported)
    if np.abs(np.log((exact + 1e-6) / (rough + 1e-6))).max() <= _QUICK_TOLERANCE:
        quick.replace(exported.with_suffix(QUICK_SUFFIX))
    small.unlink(missing_ok=True)
    quick.unlink(missing_ok=True)


def _probe(classifier: Classifier) -> Any:
    return np.array([classifier.scores(picture) for picture in _probes()])


def _probes() -> list[Any]:
    """Coloured clouds from coarse to fine."""
    random = np.random.default_rng(0)
    grids = (random.integers(0, 256, (n, n, 3), dtype=np.uint8) for n in (2, 3, 5, 8, 16, 48))
    return [np.asarray(Image.fromarray(grid).resize((256, 256))) for grid in grids]
