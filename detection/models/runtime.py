"""How models run: on which device, and on how many threads."""

import os
from pathlib import Path
from typing import Any

_GPU_PROVIDERS = ("CUDAExecutionProvider", "ROCMExecutionProvider", "DmlExecutionProvider")


def thread_count() -> int:
    """Threads for one inference: 1 by default, as detectors and workers run side by side."""
    value = os.environ.get("SCREENROOM_THREADS", "").strip() or "1"
    if not value.isdecimal() or int(value) < 1:
        raise ValueError(f"SCREENROOM_THREADS must be a whole number from 1 up, not {value!r}")
    return int(value)


def gpu_providers() -> list[str]:
    import onnxruntime

    return [name for name in _GPU_PROVIDERS if name in onnxruntime.get_available_providers()]


def onnx_session(path: Path, *, gpu: bool = True, threads: int | None = None) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads or thread_count()
    options.inter_op_num_threads = 1
    options.log_severity_level = 3
    # An idle pool would otherwise spin on the cores that the other detectors need.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # Patterns are kept for each input shape, and lines of text come in every width.
    options.enable_mem_pattern = False
    # Each model's own pool would keep the memory of its largest input, and saves no time.
    options.enable_cpu_mem_arena = False
    providers = [*(gpu_providers() if gpu else []), "CPUExecutionProvider"]
    return onnxruntime.InferenceSession(str(path), options, providers=providers)
