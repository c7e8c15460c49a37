"""The gallery of reference faces, and the bank of known pictures and clips."""

import json
import subprocess
import sys
from pathlib import Path

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from tasks_api import storage
from tasks_api.actions.audit import Actor, record
from tasks_api.actions.media import check_size
from tasks_api.errors import Refusal, Unavailable
from tasks_api.models import Project
from tasks_api.models.references import Reference, ReferenceKind

SIGNING_SECONDS = 900


def add_reference(
    project: Project,
    kind: ReferenceKind,
    path: Path,
    *,
    name: str,
    label: str,
    suggestion: str,
    actor: Actor,
) -> Reference:
    signature = _signature_of(kind, path)
    with transaction.atomic():
        details = {"kind": kind, "name": name, "label": label, "suggestion": suggestion}
        reference = project.references.create(signature=signature, **details)
        record(project.id, actor, "reference.added", reference, **details)
    return reference


def add_uploaded_reference(
    project: Project, kind: ReferenceKind, upload: UploadedFile, *, actor: Actor, **details: str
) -> Reference:
    check_size(upload.size or 0)
    with storage.scratch_folder() as folder:
        with (folder / "media").open("wb") as copy:
            copy.writelines(upload.chunks())
        return add_reference(project, kind, folder / "media", **details, actor=actor)


@transaction.atomic
def change_reference(
    reference: Reference, *, name: str, label: str, suggestion: str, actor: Actor
) -> None:
    details = {"name": name, "label": label, "suggestion": suggestion}
    Reference.objects.filter(pk=reference.pk).update(**details)
    record(
        reference.project_id, actor, "reference.changed", reference, kind=reference.kind, **details
    )


@transaction.atomic
def remove_reference(reference: Reference, *, actor: Actor) -> None:
    details = {"kind": reference.kind, "name": reference.name}
    record(reference.project_id, actor, "reference.removed", reference, **details)
    reference.delete()


def _signature_of(kind: ReferenceKind, path: Path) -> bytes:
    """In a child process, so that a file that crashes a decoder does not end the web server."""
    command = [sys.executable, "-P", "-m", "detection.references", kind, str(path)]
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=SIGNING_SECONDS, check=True)
    except subprocess.TimeoutExpired:
        message = f"The file took over {SIGNING_SECONDS // 60} minutes to read. Send a shorter one."
        raise Refusal("unreadable_media", message, field="file") from None
    except subprocess.CalledProcessError:
        raise Refusal("unreadable_media", "The file crashed its decoder.", field="file") from None
    answer = json.loads(done.stdout)
    if "signature" in answer:
        return bytes.fromhex(answer["signature"])
    if answer["code"] == "model_unavailable":
        raise Unavailable(answer["code"], answer["message"])
    raise Refusal(answer["code"], answer["message"], field="file")
