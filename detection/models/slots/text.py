"""The models that judge text."""

from detection.models.slots.slot import Slot

BACKBONE = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"

TEXT = Slot(
    "text",
    BACKBONE,
    loader="detection.text.judges:load_judge",
    runnable_file="model.onnx",
    converter="detection.models.convert.text:convert",
    recipe="text-1",
    takes_onnx_file=True,
    licences={BACKBONE: "apache-2.0"},
)

SLOTS = (TEXT,)
