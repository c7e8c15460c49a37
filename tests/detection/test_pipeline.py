"""What a caller of `scan` can rely on."""

import gc
import io
import subprocess
import sys
import threading

import av
import numpy as np
import pytest
from PIL import Image

from detection import ScanOptions, ScanStopped, scan
from detection.media.compose import write_clip
from tests.support.media import (
    FIND_TERM,
    SPOKEN_TERM,
    TERM,
    Audio,
    Raw,
    Video,
    card,
    difference,
    noise,
    read_screen,
    real,
    recorders,
    watch,
    write_media,
)


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "a.mp4"
    return write_media(path, Video(scenes=noise(30)), Audio(samples=np.zeros(30 * 8000), rate=8000))


class Evidence(dict):
    def __call__(self, jpeg):
        self[f"frame-{len(self)}"] = np.asarray(Image.open(io.BytesIO(jpeg)))
        return f"frame-{len(self) - 1}"


def test_importing_the_library_loads_no_decoder_or_runtime():
    heavy = "{'av', 'numpy', 'PIL', 'torch', 'onnxruntime', 'django'}"
    code = f"import sys, detection; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_composed_clip_through_every_installed_check(tmp_path):
    scenes = [("Hello", 2), (TERM.upper(), 2), (card("Goodbye"), 2)]
    path = write_clip(tmp_path / "a.mp4", scenes, sound=SPOKEN_TERM, sound_at=1, size=(320, 176))

    report = scan(path, ScanOptions(terms=FIND_TERM.terms))

    adverts = [segment for segment in report.segments if segment.sub_label == "term"]
    shown, said = sorted(adverts, key=lambda segment: segment.form, reverse=True)
    assert (shown.form, shown.start, shown.end) == ("ocr", 2, 4)
    assert said.form == "asr"
    assert 1.5 < said.start < said.end < 4.5
    assert {"porn", "terror", "ad"} <= set(report.scores)
    assert (report.suggestion, report.duration, report.media.browser_ready) == ("review", 6, True)


def test_evidence_is_the_whole_frame(tmp_path):
    evidence = Evidence()
    report = read_screen(write_media(tmp_path / "a.mp4", Video()), keep_evidence=evidence)
    assert list(evidence) == [report.segments[0].evidence]
    assert difference(evidence["frame-0"], card(TERM.upper())) < 3


def test_a_subtitle_s_evidence_is_the_frame_on_screen_then(tmp_path):
    video = Video(scenes=[(card(""), 2.5), (card("the frame"), 0.3), (card(""), 2)])
    cues = Raw("subrip", [(2.6, 4, TERM.encode())])
    path, evidence = write_media(tmp_path / "a.mkv", video, cues, origin=95), Evidence()
    report = scan(path, FIND_TERM, detectors=real("terms"), keep_evidence=evidence)
    assert difference(evidence[report.segments[0].evidence], card("the frame")) < 3


def test_progress_rises_to_one_on_the_caller_s_thread(long_clip):
    shares, threads = [], set()

    def on_progress(share):
        shares.append(share)
        threads.add(threading.current_thread())

    watch(long_clip, on_progress=on_progress)

    assert shares == sorted(set(shares))
    assert shares[0] < 1 == shares[-1]
    assert threads == {threading.current_thread()}


def test_a_scan_stops_on_request_and_leaves_no_thread(long_clip):
    detectors, pictures, _ = recorders()
    with pytest.raises(ScanStopped):
        scan(long_clip, detectors=detectors, should_stop=lambda: len(pictures) >= 3)
    assert len(pictures) == 3
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("scan-")]


def test_a_callback_s_error_reaches_the_caller(tmp_path):
    def disk_full(jpeg):
        raise OSError("No space left on device")

    with pytest.raises(OSError, match="No space"):
        read_screen(write_media(tmp_path / "a.mp4", Video()), keep_evidence=disk_full)


def test_decoded_frames_do_not_pile_up(long_clip):
    (pictures, _), _, _ = recorders()
    alive = []

    class Counting(pictures):
        def feed(self, sample):
            if sample.start == 20:
                alive.append(sum(type(item) is av.VideoFrame for item in gc.get_objects()))
            return ()

    gc.collect()
    gc.disable()
    try:
        scan(long_clip, FIND_TERM, detectors=[Counting, *real("terms")])
    finally:
        gc.enable()
    assert alive[0] < 10
