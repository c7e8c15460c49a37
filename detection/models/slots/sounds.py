"""The models that judge sounds and voices."""

from detection.models.slots.slot import Slot

VOICE = Slot(
    "voice",
    "openai/whisper-base",
    loader="detection.models.voice:load_voice_judge",
    runnable_file="model.onnx",
    converter="detection.models.convert.voice:convert",
    recipe="voice-1",
    takes_onnx_file=True,
    classes=frozenset({"fake", "spoof", "spoofed", "synthetic", "deepfake", "ai", "generated"}),
    licences={"openai/whisper-base": "apache-2.0"},
)

SLOTS = (VOICE,)
