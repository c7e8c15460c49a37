"""The models that judge text."""

from detection.models.slots.slot import Slot

SLOTS: tuple[Slot, ...] = ()
