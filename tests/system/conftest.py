from pathlib import Path

import pytest

from detection.media.compose import write_clip

SPEECH = Path(__file__).parents[1] / "fixtures" / "speech_pineapple_casino.opus"


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """Six seconds: the term is spoken near the start, and shown from 2 s to 4 s."""
    scenes = [("Good morning", 2), ("PINEAPPLE CASINO", 2), ("Goodbye", 2)]
    return write_clip(tmp_path_factory.mktemp("clips") / "clip.mp4", scenes, sound=SPEECH)


@pytest.fixture(scope="session")
def slow_clip(tmp_path_factory):
    """Every frame is new, so a worker needs some seconds for it."""
    scenes = [(f"Page {number}", 1) for number in range(30)] + [("PINEAPPLE CASINO", 1)]
    return write_clip(tmp_path_factory.mktemp("clips") / "slow.mp4", scenes, rate=1)
