"""Whisper checkpoints become int8: ONNX for a CPU, and CTranslate2 for a GPU."""

import shutil
from pathlib import Path


def convert(checkpoint: Path, target: Path) -> None:
    if (checkpoint / "model.bin").is_file():  # Published as CTranslate2 already.
        for file in filter(Path.is_file, checkpoint.iterdir()):
            shutil.copyfile(file, target / file.name)
        return

    import ctranslate2
    from transformers import AutoConfig, AutoTokenizer

    if (kind := AutoConfig.from_pretrained(checkpoint).model_type) != "whisper":
        raise ValueError(f"it is a {kind} model, and this slot takes Whisper")
    if ctranslate2.get_cuda_device_count():
        converter = ctranslate2.converters.TransformersConverter(str(checkpoint))
        converter.convert(str(target), quantization="int8", force=True)
    else:
        from detection.models.convert import whisper_networks

        whisper_networks.convert(checkpoint, target)
    AutoTokenizer.from_pretrained(checkpoint).backend_tokenizer.save(str(target / "tokenizer.json"))
