"""The backbone of our voice head, or an operator's audio classifier, becomes ONNX."""

from pathlib import Path
from typing import Any

import torch
from transformers import AutoConfig, WhisperFeatureExtractor, WhisperModel

from detection.models.convert import audio_classifier
from detection.models.voice import BACKBONE_FILE

# Later layers know more of what is said, and less of how it sounds.
_LAYERS = 2


class _Backbone(torch.nn.Module):
    """The mean and spread over time of Whisper's first stages, with no padding to 30 s."""

    def __init__(self, checkpoint: Path) -> None:
        super().__init__()
        self.encoder = WhisperModel.from_pretrained(
            checkpoint, dtype=torch.float32, attn_implementation="eager"
        ).encoder
        self.encoder.layers = self.encoder.layers[:_LAYERS]
        self.mel = torch.tensor(WhisperFeatureExtractor().mel_filters.T, dtype=torch.float32)
        waves = torch.fft.rfft(torch.eye(400)).T * torch.hann_window(400)
        self.basis = torch.cat([waves.real, waves.imag])[:, None]

    def forward(self, samples: Any) -> Any:
        parts = torch.nn.functional.conv1d(samples[:, None], self.basis, stride=160) ** 2
        mel = (self.mel @ (parts[:, :201] + parts[:, 201:])).clamp(min=1e-10).log10()
        mel = (torch.maximum(mel, mel.max() - 8) + 4) / 4
        gelu, encoder = torch.nn.functional.gelu, self.encoder
        stages = [gelu(encoder.conv2(gelu(encoder.conv1(mel)))).transpose(1, 2)]
        states = stages[0] + encoder.embed_positions.weight[: stages[0].shape[1]]
        for layer in encoder.layers:
            stages.append(states := layer(states, None))
        every = torch.cat(stages)
        return torch.cat([every.mean(1), every.std(1)], 1).flatten()


def convert(checkpoint: Path, target: Path) -> None:
    config = AutoConfig.from_pretrained(checkpoint, trust_remote_code=False)
    if any(name.endswith("Classification") for name in config.architectures or ()):
        audio_classifier.convert(checkpoint, target)
    elif (config.model_type, getattr(config, "d_model", 0)) == ("whisper", 512):
        audio_classifier.export(_Backbone(checkpoint), target / BACKBONE_FILE, "pooled")
    else:
        raise ValueError("it is neither an audio classifier nor the backbone of our head")
