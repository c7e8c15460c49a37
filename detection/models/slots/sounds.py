"""The models that judge sounds and voices."""

from dataclasses import dataclass

from detection.models.slots.slot import Slot


@dataclass(frozen=True, kw_only=True)
class DownloadSlot(Slot):
    """A slot whose model can be one file at an address, followed by `#sha256=` and its checksum."""

    default_url: str
    suffix: str


VOICE = Slot(
    "voice",
    "openai/whisper-base",
    loader="detection.models.voice:load",
    runnable_file="model.onnx",
    converter="detection.models.convert.voice:convert",
    recipe="voice-2",
    takes_onnx_file=True,
    classes=frozenset({"fake", "spoof", "spoofed", "synthetic", "deepfake", "ai", "generated"}),
    licences={"openai/whisper-base": "apache-2.0"},
)
SOUNDS = DownloadSlot(
    "sounds",
    "yamnet",
    loader="detection.models.sounds:load_sound_classifier",
    runnable_file="model.onnx",
    converter="detection.models.convert.audio_classifier:convert",
    recipe="audio-1",
    takes_onnx_file=True,
    licences={"yamnet": "apache-2.0"},
    default_url=(
        "https://raw.githubusercontent.com/tensorflow/tflite-support/"
        "dd3362ea685bb7ab1f7268c81ec567d3b720ae57/tensorflow_lite_support/cc/test/testdata/task/"
        "audio/yamnet_audio_classifier_with_metadata.tflite"
        "#sha256=10c95ea3eb9a7bb4cb8bddf6feb023250381008177ac162ce169694d05c317de"
    ),
    suffix=".tflite",
)

SLOTS = (VOICE, SOUNDS)
