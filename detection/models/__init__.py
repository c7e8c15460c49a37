"""Model slots: fetched and converted once, then loaded once a process. Imports no runtime."""

from detection.models.loading import ModelBroken, load, model_name, warm_models
from detection.models.preparing import prepare_models
from detection.models.status import SlotStatus, slot_statuses

__all__ = [
    "ModelBroken",
    "SlotStatus",
    "load",
    "model_name",
    "prepare_models",
    "slot_statuses",
    "warm_models",
]
