"""The `localpath` output: files inside the one folder that the operator allows."""

import os
import uuid
from pathlib import Path

from tasks_api.errors import Refusal

VARIABLE = "SCREENROOM_OUTPUT_FOLDER"
LONGEST_NAME_BYTES = 255


def allowed_folder(path: str) -> Path:
    """Where `path` really leads. A relative one starts in the operator's folder."""
    if not (setting := os.environ.get(VARIABLE)):
        message = f"The localpath output is off. The operator can name a folder in {VARIABLE}."
        raise Refusal("output_not_allowed", message)
    root = Path(os.path.realpath(Path(setting).expanduser()))
    folder = Path(os.path.realpath(root / path))
    if not folder.is_relative_to(root):
        message = f"{path} leads outside the folder that the operator allows in {VARIABLE}."
        raise Refusal("output_not_allowed", message)
    if any(len(os.fsencode(name)) > LONGEST_NAME_BYTES for name in folder.parts):
        raise Refusal("output_not_allowed", f"A name may have {LONGEST_NAME_BYTES} bytes at most.")
    return folder


def write_file(path: str, name: str, content: bytes) -> None:
    # Checked again, because a link may have been made since the task was.
    folder = allowed_folder(path)
    draft = folder / f".{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            # A reader never sees half a file, and a link of that name is replaced, not followed.
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        message = f"{path}/{name} could not be written: {error.strerror}."
        raise Refusal("output_failed", message) from error
