"""The models that turn pictures and sound into text."""

from detection.models.slots.slot import Bundle, Slot

_OCR_LOADER = "detection.models.ocr:TextReader"

SCREEN_TEXT = Slot(
    "screen_text",
    "rapidocr",
    loader=_OCR_LOADER,
    runnable_file="*det*.onnx",
    bundles={"rapidocr": Bundle("rapidocr", "rapidocr", "models", _OCR_LOADER)},
    licences={"rapidocr": "apache-2.0"},
)
SPEECH = Slot(
    "speech",
    "openai/whisper-base",
    loader="detection.models.whisper.transcribing:Whisper",
    runnable_file="model.bin",
    converter="detection.models.convert.whisper:convert",
    recipe="whisper-2",
    licences={"openai/whisper-base": "apache-2.0"},
)

SLOTS = (SCREEN_TEXT, SPEECH)
