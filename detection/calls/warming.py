"""Loads the models that every call needs. Any other loads when a policy first asks for it."""

from dataclasses import replace

from detection import models
from detection.calls.plan import Plan
from detection.errors import ModelMissing
from detection.models.slots import SLOTS
from detection.options import ScanOptions

_CALL_SLOTS = ("voice", "speech", "text", "faces", "face_swap")


def warm_call_models() -> list[models.SlotStatus]:
    statuses = {status.slot: status for status in models.slot_statuses()}
    slots = [slot for slot in SLOTS if slot.name in _CALL_SLOTS]
    for slot in (slot for slot in slots if statuses[slot.name].state == "ready"):
        try:
            models.load(slot)
        except (models.ModelBroken, ModelMissing) as error:
            statuses[slot.name] = replace(statuses[slot.name], state="failed", detail=str(error))
    # This imports every detector and reads the starter terms.
    Plan(ScanOptions()).blank_coverage()
    return [statuses[slot.name] for slot in slots]
