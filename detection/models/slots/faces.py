"""The models that judge faces."""

import hashlib
from pathlib import Path

from detection.models.slots.slot import Bundle, Slot

HEAD = Path(__file__).parents[2] / "heads" / "face-swap.npz"
# The head is merged into the converted backbone, so a new head must make a new cache entry.
HEAD_VERSION = "face-swap-" + hashlib.sha256(HEAD.read_bytes()).hexdigest()[:8]

_READER = "detection.models.faces:FaceReader"

FACES = Slot(
    "faces",
    "dlib",
    loader=_READER,
    runnable_file="shape_predictor_5_face_landmarks.dat",
    bundles={
        "dlib": Bundle("face_recognition_models", "face_recognition_models", "models", _READER)
    },
    licences={"dlib": "mit"},
)
FACE_SWAP = Slot(
    "face_swap",
    "facebook/dinov2-small",
    loader="detection.models.face_swap:load",
    runnable_file="model.onnx",
    converter="detection.models.convert.face_swap:convert",
    recipe=f"{HEAD_VERSION}-1",
    takes_onnx_file=True,
    classes=frozenset({"fake", "deepfake", "face swap", "face_swap", "manipulated", "synthetic"}),
    licences={"facebook/dinov2-small": "apache-2.0"},
)

SLOTS = (FACES, FACE_SWAP)
