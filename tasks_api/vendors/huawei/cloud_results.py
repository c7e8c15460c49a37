"""Reads Huawei's task objects and result files."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import AliasChoices, Field

from detection.vocabulary import Form
from tasks_api.clouds.errors import ResultElsewhere, Unreadable
from tasks_api.clouds.labels import DIALECTS
from tasks_api.clouds.reading import (
    Answer,
    CallbackReader,
    Many,
    Pixel,
    Seconds,
    Word,
    inner_object,
)
from tasks_api.clouds.verdicts import Hit, Notice, Verdict
from tasks_api.vendors.huawei.services import MODERATION, OCR

DIALECT = DIALECTS["huawei"]
FAILED_STATES = ("FAILED", "CREATE_FAILED", "START_FAILED", "ABNORMAL", "STOPPED", "FROZEN")
OCR_PREFIX = "ocr_"


class Face(Answer):
    x: Pixel
    y: Pixel
    w: Pixel
    h: Pixel


class Detail(Answer):
    label: str = ""
    confidence: float = 1
    text: str = ""
    face_detail: Face | None = None


class Frame(Answer):
    frame_begin: Seconds
    frame_end: Seconds = 0
    frame_suggestion: str = "review"
    suspect_categories: Many[str] = []
    detail: dict[str, Many[Detail]] = {}

    def hits(self) -> Iterator[Hit]:
        suggestion = DIALECT.suggestion(self.frame_suggestion)
        # `detail` also scores the categories that were not suspected.
        for category in self.suspect_categories or list(self.detail) or [""]:
            label = DIALECT.label(category.removeprefix(OCR_PREFIX))
            hit = Hit(self.frame_begin, self.frame_end, Form.IMAGE, label, suggestion)
            details = [each for each in self.detail.get(category, ()) if each.label != "normal"]
            if category.startswith(OCR_PREFIX):
                yield replace(hit, form=Form.OCR, text=" ".join(each.text for each in details))
                continue
            top = max(details, key=lambda each: each.confidence, default=Detail())
            face = top.face_detail
            corners = face and (face.x, face.y, face.x + face.w, face.y + face.h)
            box = tuple(map(round, corners)) if corners else None
            yield replace(
                hit, confidence=DIALECT.score(top.confidence), sub_label=top.label, box=box
            )


class Voice(Answer):
    voice_begin: Seconds
    voice_end: Seconds = 0
    voice_suggestion: str = "review"
    content: str = ""
    detail: dict[str, Many[str]] = {}

    def hits(self) -> Iterator[Hit]:
        for category, words in (self.detail or {"": []}).items():
            yield Hit(
                self.voice_begin,
                self.voice_end,
                Form.ASR,
                DIALECT.label(category),
                DIALECT.suggestion(self.voice_suggestion),
                text=self.content,
                keywords=tuple(words),
            )


class Result(Answer):
    suggestion: str
    frames: Many[Frame] = []
    voices: Many[Voice] = []


class ResultFile(Answer):
    video_path: str = ""
    result: Result


class Hosted(Answer):
    status: str = "NOT_GENERATED"
    # A string by Huawei's table, and an object by its example.
    data: str | dict[str, Any] = ""


class Failure(Answer):
    code: str = ""
    message: str = ""


class Source(Answer):
    url: str = ""
    path: str = ""


class Input(Answer):
    data: Many[Source] = []


class Task(Answer):
    """A task object, or a result file with or without its task's id."""

    id: str = Field("", validation_alias=AliasChoices("id", "task_id"), max_length=255)
    name: str = Field("", validation_alias=AliasChoices("name", "task_name"))
    service_name: str = MODERATION
    state: Word = ""
    status: str = ""
    error: Failure = Failure()
    input: Input = Input()
    hosting_result: Hosted | None = None


def read_task(message: dict[str, Any]) -> Verdict | None:
    """None while the task runs."""
    task = Task.read(message)
    source = next(iter(task.input.data), Source())
    about = Verdict(reference=task.name, name=source.path, media_url=source.url)
    if task.state in FAILED_STATES:
        error = f"{task.error.code} {task.error.message}".strip()
        return replace(about, failure=error or f"Its task is {task.state}.")
    hosted = task.hosting_result
    if hosted and hosted.data:
        message = inner_object(hosted.data, "hosting_result.data")
    elif "result" not in message:
        if not task.state:
            raise Unreadable("This is neither a task nor a result: it has no state and no result.")
        if task.state != "SUCCEEDED" or (hosted and hosted.status == "NOT_GENERATED"):
            return None
        status = hosted.status if hosted else "it has no hosting output"
        raise ResultElsewhere(f"The task has succeeded, but its result is not served ({status}).")
    file = ResultFile.read(message)
    result = file.result
    return replace(
        about,
        name=about.name or file.video_path.partition("?")[0].rpartition("/")[2],
        suggestion=DIALECT.suggestion(result.suggestion),
        hits=[hit for items in (result.frames, result.voices) for i in items for hit in i.hits()],
        remark=task.status,
    )


class Reader(CallbackReader):
    def read(self, message: dict[str, Any]) -> Notice:
        task = Task.read(message)
        if task.service_name == OCR:
            return Notice(news="An OCR task judges nothing.")
        try:
            verdict = read_task(message)
        except ResultElsewhere as error:
            # With keys, a query may yet find the result.
            verdict = Verdict(reference=task.name, failure=error.message)
        if verdict is None:
            return Notice(task.id, news=f"The task is {task.state}.", reference=task.name)
        # A result file names no task, so only its content tells a second copy from another result.
        digest = hashlib.sha256(json.dumps(message, sort_keys=True).encode()).hexdigest()
        can_be_queried = bool(task.id) and task.service_name == MODERATION
        return Notice(task.id or f"result-{digest[:32]}", verdict, can_be_queried=can_be_queried)
