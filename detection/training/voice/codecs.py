"""Reads sound of any format, and sends it through the codecs that calls use."""

import io

import av
import numpy as np
from numpy.typing import NDArray

from detection.samples import SAMPLE_RATE

Samples = NDArray[np.float32]

_CONTAINERS = {"libopus": "ogg", "libmp3lame": "mp3", "aac": "adts", "pcm_mulaw": "wav"}


def decode(content: bytes, seconds: float = 60) -> Samples:
    resampler = av.AudioResampler("flt", "mono", SAMPLE_RATE)
    pieces, heard = [], 0.0
    with av.open(io.BytesIO(content), "r", metadata_errors="ignore") as container:
        for frame in container.decode(audio=0):
            frame.pts = None
            pieces += resampler.resample(frame)
            if (heard := heard + frame.samples / frame.sample_rate) >= seconds:
                break
    pieces += resampler.resample(None)
    return np.concatenate([piece.to_ndarray()[0] for piece in pieces], dtype=np.float32)


def through_codec(samples: Samples, codec: str, bit_rate: int, rate: int = SAMPLE_RATE) -> Samples:
    peak = np.float32(np.abs(samples).max() + 1e-7)
    frame = av.AudioFrame.from_ndarray(samples[None] / peak / 2, "flt", "mono")
    frame.sample_rate = SAMPLE_RATE
    buffer = io.BytesIO()
    with av.open(buffer, "w", _CONTAINERS[codec]) as container:
        # Opus at its full effort would cost more than the backbone does.
        effort = {"compression_level": "3"} if codec == "libopus" else {}
        stream = container.add_stream(codec, rate, effort, layout="mono", bit_rate=bit_rate)
        assert isinstance(stream, av.AudioStream)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return decode(buffer.getvalue())[: len(samples)] * peak * 2
