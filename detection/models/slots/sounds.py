"""The models that judge sounds and voices."""

from detection.models.slots.slot import Slot

SLOTS: tuple[Slot, ...] = ()
