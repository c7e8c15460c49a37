"""Whisper as two ONNX networks in int8: one hears an utterance, one writes a token of it."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import GenerationConfig, WhisperModel

from detection.models.convert.classifier import round_to_int8
from detection.models.whisper.onnx_engine import (
    DECODER_FILE,
    EMBEDDINGS_FILE,
    ENCODER_FILE,
    POSITIONS_FILE,
    SETTINGS_FILE,
)

gelu = torch.nn.functional.gelu


def _linear(linear: Any, states: Any) -> Any:
    """Written out, since torch would export a Gemm, which is not rounded to int8."""
    product = states @ linear.weight.T
    return product if linear.bias is None else product + linear.bias


def _by_row(states: Any, *linears: Any) -> list[Any]:
    """ONNX Runtime rounds a tensor on one scale, and a few of Whisper's rows dwarf the others."""
    scale = states.abs().amax(-1, keepdim=True) + 1e-6
    even = states / scale
    products = [(even @ linear.weight.T * scale, linear.bias) for linear in linears]
    return [product if bias is None else product + bias for product, bias in products]


def _heads(states: Any, attention: Any) -> Any:
    return states.reshape(-1, attention.num_heads, attention.head_dim).transpose(0, 1)


def _joined(heads: Any, attention: Any) -> Any:
    return heads.transpose(0, 1).reshape(-1, attention.embed_dim)


class _Encoder(torch.nn.Module):
    """From a spectrogram to the keys and values that each layer of the decoder attends to."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.encoder, self.decoder = model.encoder, model.decoder

    def forward(self, features: Any) -> Any:
        encoder = self.encoder
        states = gelu(encoder.conv2(gelu(encoder.conv1(features))))[0].T
        states = states + encoder.embed_positions.weight[: states.shape[0]]
        for layer in encoder.layers:
            own = layer.self_attn
            parts = _by_row(layer.self_attn_layer_norm(states), own.q_proj, own.k_proj, own.v_proj)
            queries, keys, values = (_heads(part, own) for part in parts)
            heard = (queries * own.scaling @ keys.transpose(1, 2)).softmax(-1) @ values
            states = states + _by_row(_joined(heard, own), own.out_proj)[0]
            inner = gelu(_by_row(layer.final_layer_norm(states), layer.fc1)[0])
            states = states + _by_row(inner, layer.fc2)[0]
        crosses = [layer.encoder_attn for layer in self.decoder.layers]
        linears = [linear for cross in crosses for linear in (cross.k_proj, cross.v_proj)]
        parts = [_heads(part, crosses[0]) for part in _by_row(encoder.layer_norm(states), *linears)]
        return tuple(part if n % 2 else part.transpose(1, 2) for n, part in enumerate(parts))


class _Decoder(torch.nn.Module):
    """One step: the next token's logits, where in the sound it is, and its own keys and values."""

    def __init__(self, model: Any, aligning: list[list[int]]) -> None:
        super().__init__()
        self.decoder, self.aligning = model.decoder, aligning

    def forward(self, states: Any, *memory: Any) -> Any:
        layers, weights, kept = self.decoder.layers, [], []
        heard, written = memory[: 2 * len(layers)], memory[2 * len(layers) :]
        for n, layer in enumerate(layers):
            own, cross = layer.self_attn, layer.encoder_attn
            normed = layer.self_attn_layer_norm(states)
            keys = torch.cat([written[2 * n], _heads(_linear(own.k_proj, normed), own)], 1)
            values = torch.cat([written[2 * n + 1], _heads(_linear(own.v_proj, normed), own)], 1)
            kept += [keys, values]
            queries = _heads(_linear(own.q_proj, normed) * own.scaling, own)
            said = (queries @ keys.transpose(1, 2)).softmax(-1) @ values
            states = states + _linear(own.out_proj, _joined(said, own))
            queries = _linear(cross.q_proj, layer.encoder_attn_layer_norm(states)) * cross.scaling
            weights.append((_heads(queries, cross) @ heard[2 * n]).softmax(-1))
            states = states + _linear(
                cross.out_proj, _joined(weights[-1] @ heard[2 * n + 1], cross)
            )
            inner = gelu(_linear(layer.fc1, layer.final_layer_norm(states)))
            states = states + _linear(layer.fc2, inner)
        logits = self.decoder.layer_norm(states) @ self.decoder.embed_tokens.weight.T
        return logits[0], torch.cat([weights[layer][head] for layer, head in self.aligning]), *kept


def convert(checkpoint: Path, target: Path) -> None:
    model = WhisperModel.from_pretrained(checkpoint, dtype=torch.float32).eval()
    config = model.config
    generation = GenerationConfig()
    if (checkpoint / "generation_config.json").is_file():
        generation = GenerationConfig.from_pretrained(checkpoint)
    layers, heads = config.decoder_layers, config.decoder_attention_heads
    upper_half = [[layer, head] for layer in range(layers // 2, layers) for head in range(heads)]
    aligning = getattr(generation, "alignment_heads", None) or upper_half
    heard = [f"heard{n}" for n in range(2 * layers)]
    written = [f"written{n}" for n in range(2 * layers)]
    with torch.no_grad():
        encoder, features = _Encoder(model), torch.zeros(1, config.num_mel_bins, 200)
        _export(encoder, {"features": features}, {"features": 2}, heard, target / ENCODER_FILE)
        inputs = {"token": torch.zeros(1, config.d_model)}
        inputs |= zip(heard, encoder(features), strict=True)
        inputs |= {name: torch.zeros(heads, 3, config.d_model // heads) for name in written}
        lengths = {name: 1 if n % 2 else 2 for n, name in enumerate(heard)}
        lengths |= dict.fromkeys(written, 1)
        outputs = ["logits", "attention", *(f"{name}.next" for name in written)]
        _export(_Decoder(model, aligning), inputs, lengths, outputs, target / DECODER_FILE)
        np.save(target / EMBEDDINGS_FILE, model.decoder.embed_tokens.weight.half().numpy())
        np.save(target / POSITIONS_FILE, model.decoder.embed_positions.weight.detach().numpy())
    settings = {"mels": config.num_mel_bins, "suppressed": generation.suppress_tokens or []}
    (target / SETTINGS_FILE).write_text(json.dumps(settings), encoding="utf-8")


def _export(
    network: Any, inputs: dict[str, Any], lengths: dict[str, int], outputs: list[str], target: Path
) -> None:
    # A network of over 2 GB is written as many files.
    exact = target.parent / "exact" / target.name
    exact.parent.mkdir()
    torch.onnx.export(
        network.eval(),
        tuple(inputs.values()),
        str(exact),
        input_names=list(inputs),
        output_names=outputs,
        dynamic_axes={name: {axis: f"{name}_length"} for name, axis in lengths.items()},
        opset_version=17,
        dynamo=False,
    )
    round_to_int8(exact, target)
    shutil.rmtree(exact.parent)
