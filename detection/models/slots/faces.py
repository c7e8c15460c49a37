"""The models that judge faces."""

from detection.models.slots.slot import Slot

SLOTS: tuple[Slot, ...] = ()
