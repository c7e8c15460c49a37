"""Fills a project with a month of made-up work. Django must be set up before this is imported."""

import io
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import av
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection, models, transaction
from django.utils import timezone
from tqdm import tqdm

from detection.media.compose import text_card
from detection.results import MediaInfo
from tasks_api.actions.media import store_blob
from tasks_api.models import AuditEntry, Passage, Project, Segment, Task
from tasks_api.models.fields import new_id
from tasks_api.models.findings import Filmstrip
from tasks_api.search.indexing import catch_up

MONTH = timedelta(days=30)
BATCH = 1000
LIVE_TASKS = 40
SEGMENTS_A_TASK, PASSAGES_A_TASK = 10, 5
# Neighbours in the queue have different files, so that the browser's cache hides no download.
COPIES = 101
# Of every ten tasks: the suggestion and the decision.
OUTCOMES = [
    *[("review", None), ("review", "block"), ("block", None)],
    *[("review", "pass"), ("review", "block"), ("review", "pass")],
    *[("pass", None)] * 4,
]
DETECTORS = [
    ("ad", "term", "ocr"),
    ("ad", "term", "asr"),
    ("ad", "qr_code", "image"),
    ("scam", "text", "asr"),
    ("abuse", "text", "asr"),
    ("terror", "gun", "image"),
    ("synthetic_voice", "", "voice"),
]
# One is in about half of all tasks, and the others in about one in a hundred.
COMMON_WORD, RARE_WORD, CHINESE_WORD = "welcome", "pineapple", "菠萝赌场"


class Filler:
    def __init__(self, project: Project, video: Path) -> None:
        self.project, self.random, self.now = project, random.Random(0), timezone.now()
        with av.open(video) as file:
            width, height = file.streams.video[0].width, file.streams.video[0].height
            self.duration = (file.duration or 0) / av.time_base
        self.media = asdict(
            MediaInfo("video", "mov", "video/mp4", width, height, browser_ready=True)
        )
        self.blobs = [store_blob(project, [video.read_bytes()]) for _ in range(COPIES)]
        text_card("PINEAPPLE CASINO").save(picture := io.BytesIO(), "JPEG")
        self.frames = [
            default_storage.save(f"benchmark/{number}.jpg", ContentFile(picture.getvalue()))
            for number in range(COPIES)
        ]
        draw = self.random.choices
        self.words = ["".join(draw(ascii_lowercase, k=3 + n % 6)) for n in range(20_000)]
        self.characters = [chr(0x4E00 + number) for number in range(3000)]
        self.weights = list(accumulate(1 / rank for rank in range(1, len(self.words) + 1)))

    def sentence(self) -> str:
        chance = self.random.random()
        if chance > 0.7:
            characters = "".join(self.random.choices(self.characters, k=14))
            return characters + CHINESE_WORD * (chance > 0.998)
        words = self.random.choices(self.words, cum_weights=self.weights, k=9)
        return " ".join(words + [COMMON_WORD] * (chance < 0.13) + [RARE_WORD] * (chance < 0.002))

    def task(self, number: int, created: datetime) -> Task:
        suggestion, decision = OUTCOMES[number % len(OUTCOMES)]
        waited = self.random.lognormvariate(7, 1) if decision else None
        left = min(self.now, created + timedelta(seconds=waited)) if waited else None
        return Task(
            id=new_id(),
            project=self.project,
            name=f"{self.random.choice(self.words)}-{number}.mp4",
            blob=self.blobs[number % COPIES],
            policy_name="default",
            policy_version=1,
            priority=10 * (number % 1000 == 0),
            state="SUCCEEDED",
            progress=1,
            media=self.media,
            duration=self.duration,
            suggestion=suggestion,
            decision=decision,
            decided_at=left,
            left_queue_at=left,
            seconds_waited=(left - created).total_seconds() if left else None,
            scores={label: self.random.random() for label, _, _ in DETECTORS},
            coverage=[{"check": name, "status": "done", "gaps": []} for name in ("speech", "guns")],
            # As wide as a real row, which is what makes a scan slow.
            peaks=[{"label": "ad", "form": "ocr", "confidence": 0.1, "text": "x" * 80}] * 12,
            created_at=created,
        )

    def segments(self, task: Task, count: int, said: Sequence[str]) -> Iterator[dict[str, Any]]:
        detectors = self.random.sample(DETECTORS, 2)
        for _ in range(count):
            label, sub_label, form = self.random.choice(detectors)
            start = self.random.uniform(0.1, 0.9) * self.duration
            yield {
                **{"task_id": task.id, "start": start, "end": start + 2, "peak": start + 1},
                **{"label": label, "sub_label": sub_label, "form": form, "source": "local"},
                **{"confidence": self.random.uniform(0.5, 1), "suggestion": task.suggestion},
                "text": self.random.choice(said) if form in ("ocr", "asr") else "",
                "keywords": '["pineapple casino"]' if sub_label == "term" else "[]",
                **{"evidence": self.random.choice(self.frames), "track": "", "model": ""},
            }

    def entries(self, task: Task) -> Iterator[dict[str, Any]]:
        steps = [("key:AK0001", "created", "{}"), ("system", "succeeded", "{}")]
        if task.decision:
            steps.append(("user:earlier", "decided", f'{{"decision": "{task.decision}"}}'))
        moment = connection.ops.adapt_datetimefield_value(task.created_at)
        for actor, action, details in steps:
            yield {
                **{"project_id": self.project.id, "actor": actor, "action": f"task.{action}"},
                **{"subject": f"task:{task.id}", "details": details, "created_at": moment},
            }

    @transaction.atomic
    def add(self, tasks: list[Task]) -> None:
        moments = [task.created_at for task in tasks]
        Task.objects.bulk_create(tasks)
        with connection.cursor() as cursor:
            # Creating a task stamps it with the present.
            stamp = connection.ops.adapt_datetimefield_value
            cursor.executemany(
                f"UPDATE {Task._meta.db_table} SET created_at = %s WHERE id = %s",
                [(stamp(moment), task.id) for moment, task in zip(moments, tasks, strict=True)],
            )
        flagged = [task.id for task in tasks if task.suggestion != "pass"]
        # Most have a few findings, and a few have hundreds.
        weights = [self.random.lognormvariate(0, 1) for _ in flagged]
        extra = self.random.choices(flagged, weights, k=len(tasks) * SEGMENTS_A_TASK - len(flagged))
        counts = Counter(flagged + extra)
        segments: list[dict[str, Any]] = []
        passages: list[dict[str, Any]] = []
        for task, moment in zip(tasks, moments, strict=True):
            task.created_at = moment
            said = [self.sentence() for _ in range(PASSAGES_A_TASK)]
            segments += self.segments(task, counts[task.id], said)
            spoken = {"task_id": task.id, "form": "asr", "reader": "speech", "track": ""}
            passages += [
                spoken | {"start": 5 * place, "end": 5 * place + 4, "text": text, "spans": "[]"}
                for place, text in enumerate(said)
            ]
        _insert(Segment, segments)
        _insert(Passage, passages)
        _insert(AuditEntry, [entry for task in tasks for entry in self.entries(task)])
        Filmstrip.objects.bulk_create(
            Filmstrip(task=task, name=self.random.choice(self.frames), times=[0, 1, 2, 3])
            for task in tasks
            if task.suggestion == "review" and not task.decision
        )


def _insert(model: type[models.Model], rows: list[dict[str, Any]]) -> None:
    """Making a million model instances would take minutes."""
    names = ", ".join(map(connection.ops.quote_name, rows[0]))
    places = ", ".join(["%s"] * len(rows[0]))
    with connection.cursor() as cursor:
        statement = f"INSERT INTO {model._meta.db_table} ({names}) VALUES ({places})"
        cursor.executemany(statement, [list(row.values()) for row in rows])


def fill(project: Project, video: Path, count: int) -> None:
    filler = Filler(project, video)
    for first in tqdm(range(0, count, BATCH), "Filling and indexing"):
        numbers = range(first, min(count, first + BATCH))
        filler.add([filler.task(n, filler.now - MONTH * (1 - n / count)) for n in numbers])
        while not catch_up(project):
            pass
    for number in range(LIVE_TASKS):
        live = {"kind": "stream", "state": "RUNNING", "policy_name": "default", "policy_version": 1}
        project.tasks.create(name=f"guest {number} in the lobby", **live)
