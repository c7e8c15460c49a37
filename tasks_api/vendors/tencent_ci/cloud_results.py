"""Reads CI's jobs: the Simple callback, and the tree of a Detail callback or a query."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, model_validator

from detection.vocabulary import Form, Suggestion, strictest
from tasks_api.clouds.errors import Unreadable
from tasks_api.clouds.labels import DIALECTS
from tasks_api.clouds.reading import (
    Answer,
    CallbackReader,
    Code,
    JobId,
    Many,
    PascalAnswer,
    Pixel,
    Word,
)
from tasks_api.clouds.verdicts import Hit, Notice, Verdict
from tasks_api.vendors.tencent_ci.hooks import EVENT, SIMPLE_KEYS

DIALECT = DIALECTS["tencent_ci"]
SIMPLE_SCENES = {key: name.removesuffix("Info") for name, key in SIMPLE_KEYS.items()}
STATES = ("SUBMITTED", "SNAPSHOTING", "AUDITING", "SUCCESS", "FAILED")
TEST_JOB = "test_trace_id"
Milliseconds = Annotated[float, Field(ge=0, le=10**10)]


class Location(PascalAnswer):
    x: Pixel = 0
    y: Pixel = 0
    width: Pixel = 0
    height: Pixel = 0


class Found(PascalAnswer):
    name: str = ""
    text: str = ""
    keywords: Many[str] = []
    location: Location | None = None


class Scene(PascalAnswer):
    hit_flag: Code = "0"
    score: float | None = None
    category: str = ""
    sub_label: str = ""
    keywords: Many[str] = []
    ocr_results: Many[Found] = []
    object_results: Many[Found] = []


class Judged(PascalAnswer):
    """A job, a snapshot or a section. Every `...Info` is a scene, known to us or not."""

    result: Code = ""
    label: str = ""
    text: str = ""
    url: str = ""
    scenes: dict[str, Scene] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather_scenes(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        scenes = {
            name.removesuffix("Info"): value
            for name, value in given.items()
            if name.endswith("Info") and isinstance(value, dict) and "HitFlag" in value
        }
        return given | {"Scenes": scenes}

    def flagged(self, start: float, end: float, form: Form) -> Iterator[tuple[Hit, Scene]]:
        flagged = {name: scene for name, scene in self.scenes.items() if scene.hit_flag != "0"}
        if not flagged and self.result not in ("", "0"):
            flagged = {self.label: Scene.read({"HitFlag": self.result})}
        for name, scene in flagged.items():
            hit = Hit(start, end, form, DIALECT.label(name), DIALECT.suggestion(scene.hit_flag))
            score = 1.0 if scene.score is None else DIALECT.score(scene.score)
            yield replace(hit, confidence=score, sub_label=scene.sub_label or scene.category), scene


class Snapshot(Judged):
    snapshot_time: Milliseconds = 0

    def hits(self, end: float) -> Iterator[Hit]:
        for hit, scene in self.flagged(self.snapshot_time / 1000, end, Form.IMAGE):
            places = [f.location for f in scene.ocr_results + scene.object_results if f.location]
            yield replace(
                hit,
                form=Form.OCR if scene.ocr_results else Form.IMAGE,
                text=" ".join(found.text for found in scene.ocr_results),
                keywords=tuple(dict.fromkeys(w for f in scene.ocr_results for w in f.keywords)),
                box=_corners(places[0]) if places else None,
                picture_url=self.url,
            )


class Section(Judged):
    offset_time: Milliseconds = 0
    duration: Milliseconds = 0

    def hits(self) -> Iterator[Hit]:
        start, end = self.offset_time / 1000, (self.offset_time + self.duration) / 1000
        for hit, scene in self.flagged(start, end, Form.ASR if self.text else Form.VOICE):
            yield replace(hit, text=self.text, keywords=tuple(scene.keywords))


class JobsDetail(Judged):
    job_id: JobId
    state: Word
    code: str = ""
    message: str = ""
    data_id: str = ""
    object: str = ""
    snapshot_count: int = 0
    snapshot: Many[Snapshot] = []
    audio_section: Many[Section] = []

    def verdict(self) -> Verdict | None:
        name = self.object.rpartition("/")[2]
        about = Verdict(reference=self.data_id, name=name, media_url=self.url, media_id=self.object)
        if self.state == "FAILED":
            return replace(about, failure=f"{self.code} {self.message}".strip() or "No reason.")
        if self.state != "SUCCESS":
            return None
        if not self.result:
            raise Unreadable("The job has succeeded, but has no Result.")
        hits = self._seen() + [hit for section in self.audio_section for hit in section.hits()]
        scores: dict[str, float] = {}
        for part in [*self.snapshot, *self.audio_section]:
            for scene_name, scene in part.scenes.items():
                label = DIALECT.label(scene_name)
                scores[label] = max(DIALECT.score(scene.score or 0), scores.get(label, 0))
        return replace(
            about,
            suggestion=DIALECT.suggestion(self.result),
            hits=hits,
            summary=[
                Hit(0, 0, Form.IMAGE, DIALECT.label(name), DIALECT.suggestion(scene.hit_flag))
                for name, scene in self.scenes.items()
                if scene.hit_flag != "0"
            ],
            labels=frozenset(map(DIALECT.label, self.scenes)),
            scores=scores,
            remark="" if self.message.lower() == "success" else self.message,
        )

    def _seen(self) -> list[Hit]:
        """A snapshot stands until the next, and a run of like findings is one."""
        snapshots = sorted(self.snapshot, key=lambda snapshot: snapshot.snapshot_time)
        times = [snapshot.snapshot_time / 1000 for snapshot in snapshots]
        # A callback can list the flagged ones alone, and then the next may be far off.
        is_whole = len(snapshots) >= self.snapshot_count > 0
        runs: list[Hit] = []
        latest: dict[Any, int] = {}
        for number, snapshot in enumerate(snapshots):
            second_on = times[number] + 1
            following = times[number + 1] if number + 1 < len(times) else second_on
            for hit in snapshot.hits(following if is_whole else min(following, second_on)):
                kind = (hit.label, hit.sub_label, hit.form, hit.suggestion, hit.keywords)
                if kind in latest and (run := runs[latest[kind]]).end >= hit.start:
                    confidence = max(run.confidence, hit.confidence)
                    runs[latest[kind]] = replace(run, end=hit.end, confidence=confidence)
                else:
                    latest[kind] = len(runs)
                    runs.append(hit)
        return runs


def _corners(place: Location) -> tuple[int, ...]:
    return tuple(map(round, (place.x, place.y, place.x + place.width, place.y + place.height)))


class Detail(PascalAnswer):
    jobs_detail: JobsDetail


class SimpleData(Answer):
    trace_id: JobId
    url: str = ""
    data_id: str = ""
    result: Code = ""


class SimpleScene(Answer):
    hit_flag: Code = "0"


class Simple(Answer):
    code: Code = "0"
    message: str = ""
    data: SimpleData


def _read_simple(message: dict[str, Any]) -> Notice:
    """It tells no times and no scores, so each flagged scene is one finding at the start."""
    simple = Simple.read(message)
    data = simple.data
    about = Verdict(reference=data.data_id, media_url=data.url)
    if simple.code != "0":
        return Notice(data.trace_id, replace(about, failure=f"{simple.code} {simple.message}"))
    if not data.result:
        raise Unreadable("data.result is missing.")
    flags = {
        DIALECT.label(SIMPLE_SCENES.get(key, key.removesuffix("_info"))): DIALECT.suggestion(
            SimpleScene.read(value).hit_flag
        )
        for key, value in message["data"].items()
        if key.endswith("_info") and isinstance(value, dict) and "hit_flag" in value
    }
    hits = [Hit(0, 0, Form.IMAGE, *flag) for flag in flags.items() if flag[1] != Suggestion.PASS]
    suggestion = strictest([DIALECT.suggestion(data.result), *flags.values()])
    verdict = replace(about, suggestion=suggestion, hits=hits, labels=frozenset(flags))
    return Notice(data.trace_id, verdict)


class Reader(CallbackReader):
    def read(self, message: dict[str, Any]) -> Notice:
        data = message.get("data")
        event = data.get("event") if isinstance(data, dict) else message.get("EventName")
        if event and str(event).strip().lower() != EVENT.lower():
            return Notice(news=f"A {str(event)[:100]} event is not about a video.")
        if "JobsDetail" in message:
            job = Detail.read(message).jobs_detail
            if job.state not in STATES:
                raise Unreadable(f"{job.state} is not a State of a job.")
            notice = Notice(job.job_id, job.verdict(), "The job has not finished.")
        elif data is None:
            raise Unreadable("This is neither Simple nor Detail: it has no data and no JobsDetail.")
        else:
            notice = _read_simple(message)
        is_test = notice.remote_id == TEST_JOB
        return Notice(news="CI sends this to test a new address.") if is_test else notice
