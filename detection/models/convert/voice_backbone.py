"""The first layers of Whisper's encoder, from the waveform, with no padding to 30 s."""

from pathlib import Path
from typing import Any

import torch
from transformers import AutoConfig, WhisperFeatureExtractor, WhisperModel

LAYERS = 2


class Backbone(torch.nn.Module):
    def __init__(self, checkpoint: Path) -> None:
        super().__init__()
        config = AutoConfig.from_pretrained(checkpoint)
        if (config.model_type, getattr(config, "d_model", 0)) != ("whisper", 512):
            raise ValueError("it is neither an audio classifier nor the backbone of our head")
        self.encoder = WhisperModel.from_pretrained(
            checkpoint, dtype=torch.float32, attn_implementation="eager"
        ).encoder
        self.encoder.layers = self.encoder.layers[:LAYERS]
        self.mel = torch.tensor(WhisperFeatureExtractor().mel_filters.T, dtype=torch.float32)
        waves = torch.fft.rfft(torch.eye(400)).T * torch.hann_window(400)
        self.basis = torch.cat([waves.real, waves.imag])[:, None]

    def forward(self, samples: Any) -> Any:
        parts = torch.nn.functional.conv1d(samples[:, None], self.basis, stride=160) ** 2
        mel = (self.mel @ (parts[:, :201] + parts[:, 201:])).clamp(min=1e-10).log10()
        mel = (torch.maximum(mel, mel.max() - 8) + 4) / 4
        gelu, encoder = torch.nn.functional.gelu, self.encoder
        states = gelu(encoder.conv2(gelu(encoder.conv1(mel)))).transpose(1, 2)
        states = states + encoder.embed_positions.weight[: states.shape[1]]
        for layer in encoder.layers:
            states = layer(states, None)
        return states[0]
