import subprocess
import sys

import pytest

from detection.detectors import registry
from detection.options import ScanOptions

PLUG_IN = """
from detection.detectors.terms import Terms

class Shouting(Terms):
    check = "shouting"
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(entry):
        (tmp_path / "shouting.py").write_text(PLUG_IN)
        metadata = tmp_path / "shouting-1.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text("Name: shouting\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(f"[screenroom.detectors]\n{entry}\n")
        monkeypatch.syspath_prepend(tmp_path)
        registry._plug_ins.cache_clear()
        return {cls.check: cls for cls in registry.detector_classes()}

    yield install
    registry._plug_ins.cache_clear()


def test_another_package_adds_a_detector(install):
    checks = install("shouting = shouting:Shouting")
    assert list(checks)[-1] == "shouting"
    assert {"nudity", "speech", "sounds", "face_swap", "terms"} < set(checks)


def test_a_broken_plug_in_fails_its_own_check_alone(install):
    checks = install("shouting = shouting:Missing")
    assert "terms" in checks
    with pytest.raises(RuntimeError, match="shouting:Missing cannot be loaded"):
        checks["shouting"](ScanOptions())


def test_listing_detectors_and_slots_loads_no_runtime():
    program = """
import sys
from detection.detectors.registry import detector_classes
from detection.models import slot_statuses
print(len(detector_classes()) >= 5, len(slot_statuses()) >= 4)
print({"torch", "transformers", "onnxruntime", "ctranslate2", "cv2"} & set(sys.modules))
"""
    assert (
        subprocess.check_output([sys.executable, "-c", program]).split()
        == b"True True set()".split()
    )
