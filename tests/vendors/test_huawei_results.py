import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from detection.results import Coverage
from detection.samples import Passage, Span
from tasks_api.actions import jobs
from tasks_api.actions.media import find_object
from tests.vendors.huawei_support import (
    ANALYZE,
    OBS_OUTPUT,
    OCR,
    Huawei,
    publish,
    segment,
    store_report,
)

COMMON = {
    "frame_interval": 1,
    "categories": "politics,terrorism",
    "text_categories": "ad",
    "use_ocr": "true",
    "use_sis": "true",
}


@pytest.fixture
def huawei(project):
    return Huawei(project)


def result_of(huawei, task, **found):
    store_report(**found)
    publish()
    return huawei.result(task)


def test_segments_become_frames_and_voices(huawei):
    task = huawei.create(COMMON)
    segments = [
        segment("image", "terror", sub_label="guns", confidence=0.75),
        segment("ocr", "ad", suggestion="block", text="KIWI BETS", keywords=("kiwi",)),
        segment("image", "politics", 8.0, 9.0, sub_label="Someone", box=(10, 20, 40, 70)),
        segment("asr", "ad", 1.5, 2.25, text="try kiwi bets", keywords=("kiwi",)),
    ]
    face = {"x": 10, "y": 20, "w": 30, "h": 50}
    assert result_of(huawei, task, segments=segments) == {
        "video_path": "input/demo.mp4",
        "result": {
            "suggestion": "block",
            "frames": [
                {
                    "frame_begin": 2.0,
                    "frame_end": 4.0,
                    "frame_suggestion": "block",
                    "suspect_categories": ["terrorism", "ocr_ad"],
                    "detail": {
                        "terrorism": [
                            {"label": "guns", "confidence": 0.75},
                            {"label": "normal", "confidence": 0.25},
                        ],
                        "ocr_ad": [{"text": "KIWI BETS"}],
                    },
                },
                {
                    "frame_begin": 8.0,
                    "frame_end": 9.0,
                    "frame_suggestion": "review",
                    "suspect_categories": ["politics"],
                    "detail": {
                        "politics": [
                            {"label": "Someone", "confidence": 1.0, "face_detail": face},
                            {"label": "normal", "confidence": 0.0},
                        ]
                    },
                },
            ],
            "voices": [
                {
                    "voice_begin": 1.5,
                    "voice_end": 2.25,
                    "voice_suggestion": "review",
                    "content": "try kiwi bets",
                    "detail": {"ad": ["kiwi"]},
                }
            ],
        },
    }


def test_a_category_is_reported_only_in_the_forms_that_it_was_asked_for(huawei):
    found = [segment("ocr", "terror", suggestion="block"), segment("image", "ad")]
    result = result_of(huawei, huawei.create(COMMON), segments=found)["result"]
    assert result == {"suggestion": "pass", "frames": [], "voices": []}


def test_what_was_not_checked_never_passes_and_says_why(huawei):
    task = huawei.create(COMMON)
    gap = Coverage("guns", "unavailable", "Its model is off.", ("terror",), forces_review=True)
    result = result_of(huawei, task, segments=[segment("image", "ad")], coverage=[gap])["result"]
    assert result["suggestion"] == "review"
    assert result["unchecked"] == [
        {"check": "guns", "categories": ["terrorism"], "reason": "Its model is off.", "gaps": []}
    ]
    assert huawei.show(task)["status"] == "Unchecked (guns): Its model is off."


def test_video_analyze_reports_labels_that_huawei_lacks(huawei):
    found = [segment("voice", "synthetic_voice")]
    result = result_of(huawei, huawei.create(service=ANALYZE), segments=found)["result"]
    assert result["voices"][0]["detail"] == {"synthetic_voice": []}


def test_two_frames_of_one_second_are_both_uploaded(huawei):
    task = huawei.create(COMMON | {"upload": "true"}, output={"obs": OBS_OUTPUT, "hosting": {}})
    found = [
        segment("ocr", "ad", end=end, evidence=default_storage.save("e.jpg", ContentFile(content)))
        for end, content in [(3.0, b"a"), (4.0, b"bb")]
    ]
    frames = result_of(huawei, task, segments=found)["result"]["frames"]
    paths = [frame["frame_img_path"] for frame in frames]
    assert paths == [f"{task.id}/2_ad.jpg", f"{task.id}/2_ad_2.jpg"]
    stored = [find_object(huawei.project, "obs-iva", f"output/{path}") for path in paths]
    assert [one.blob.size for one in stored] == [1, 2]


def screen(start, end, *lines):
    spans = tuple(Span(text, start, end, box, confidence) for text, box, confidence in lines)
    return Passage("ocr", spans, "", "screen_text")


@pytest.mark.parametrize(
    ("common", "expected"),
    [
        ({}, [["标题", "one"], ["标题", "two"]]),
        ({"threshold": 0}, [["标题", "one", "faint"], ["标题", "two"]]),
        ({"area": "0,0,0.5,0.5;", "threshold": 0.5}, [["标题"]]),
        ({"area": "0,0,0.1,0.1; 0.5,0.5,0.5,0.5", "gpu_device_ID": "0"}, [["one"], ["two"]]),
    ],
)
def test_ocr_keeps_the_lines_in_its_areas_that_reach_its_threshold(huawei, common, expected):
    title, corner = ("标题", (100, 100, 600, 150), 0.9), (800, 400, 900, 450)
    passages = [
        screen(3599, 3661, title, ("one", corner, 0.5), ("faint", corner, 0.49)),
        screen(3661, 3662.4, title, ("two", corner, 0.8)),
    ]
    result = result_of(huawei, huawei.create(common, OCR), passages=passages)
    contents = result.pop("contents")
    assert result == {"name": "obs-iva/input/demo.mp4", "fps": 25}
    assert [entry["content"] for entry in contents] == expected
    assert (contents[0]["time_start"], contents[-1]["time_end"]) == ("00:59:59", "01:01:03")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("timeout", "ALG.002"),
        ("unreadable_media", "ALG.moderation.001"),
        ("not_media", "VAS.AIS.00000001.400"),
        ("worker_died", "VAS.AIS.00000100.500"),
    ],
)
def test_a_failure_has_huaweis_code_and_our_cause(huawei, ours, theirs):
    task = huawei.create()
    jobs.give_up_job(jobs.claim_job("files"), ours, "The cause.")
    publish()
    shown = huawei.show(task)
    assert (shown["state"], shown["error"]) == ("FAILED", {"code": theirs, "message": "The cause."})
    assert shown["hosting_result"] == {"status": "NOT_GENERATED"}
