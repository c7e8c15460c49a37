"""`python -m detection.references face|media FILE` prints a signature, or why there is none."""

import json
import sys
from pathlib import Path
from pkgutil import resolve_name

from detection.errors import MediaError, ModelMissing
from detection.models import ModelBroken

SIGNERS = {
    "face": "detection.references.faces:face_signature",
    "media": "detection.references.media:media_signature",
}


def answer(kind: str, path: str) -> dict[str, str]:
    try:
        return {"signature": resolve_name(SIGNERS[kind])(Path(path)).hex()}
    except MediaError as error:
        return {"code": error.code, "message": error.message}
    except (ModelMissing, ModelBroken) as error:
        return {"code": "model_unavailable", "message": str(error)}


if __name__ == "__main__":
    print(json.dumps(answer(*sys.argv[1:])))
