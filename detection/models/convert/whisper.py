"""Whisper checkpoints become CTranslate2 int8."""

import shutil
from pathlib import Path


def convert(checkpoint: Path, target: Path) -> None:
    if (checkpoint / "model.bin").is_file():  # Published as CTranslate2 already.
        for file in filter(Path.is_file, checkpoint.iterdir()):
            shutil.copyfile(file, target / file.name)
        return

    from ctranslate2.converters import TransformersConverter
    from transformers import AutoConfig, AutoTokenizer

    if (kind := AutoConfig.from_pretrained(checkpoint).model_type) != "whisper":
        raise ValueError(f"it is a {kind} model, and this slot takes Whisper")
    TransformersConverter(str(checkpoint)).convert(str(target), quantization="int8", force=True)
    AutoTokenizer.from_pretrained(checkpoint).backend_tokenizer.save(str(target / "tokenizer.json"))
