"""The models that Screenroom runs. A new slot is one entry, a loader and a converter."""

from detection.models.slots import faces, pictures, readers, sounds, text
from detection.models.slots.slot import Bundle, Slot

SLOTS = (*pictures.SLOTS, *readers.SLOTS, *text.SLOTS, *sounds.SLOTS, *faces.SLOTS)

__all__ = ["SLOTS", "Bundle", "Slot"]
