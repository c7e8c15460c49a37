"""Judges a live call a piece at a time. No state is held here, so any worker can take any piece."""
