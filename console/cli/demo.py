"""`demo`: harmless clips with a planted term, so that a newcomer has a queue to look at."""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from console.cli.startup import open_database
from detection.media.compose import Scene, write_clip

if TYPE_CHECKING:
    from tasks_api.models import Project

# A synthetic voice: "Come and play at the pineapple casino tonight."
SPEECH = Path(__file__).with_name("demo_speech.opus")
TERMS = [("pineapple casino", "ad", "review"), ("counterfeit moon rocks", "contraband", "block")]


def demo(arguments: argparse.Namespace) -> None:
    open_database()
    from tasks_api.actions.accounts import ensure_project
    from tasks_api.actions.audit import COMMAND_LINE
    from tasks_api.health import readiness
    from tasks_api.links import absolute_url

    project = ensure_project(arguments.project, actor=COMMAND_LINE)
    task_ids = _submit(project)
    if not readiness()["broker"]:
        print(f"Submitted {len(task_ids)} clips. They are checked once `screenroom serve` runs.")
        return
    _show_results(project, task_ids)
    print(f"Review them at {absolute_url('/review/')}")


def _clips(folder: Path) -> Iterator[Path]:
    advert: list[Scene] = [("Baking bread\nPart one", 4), ("PINEAPPLE CASINO", 3), ("Part two", 3)]
    yield write_clip(folder / "advert on screen.mp4", advert)
    yield write_clip(
        folder / "advert in speech.mp4", [("Evening talk", 8)], sound=SPEECH, sound_at=2
    )
    sale: list[Scene] = [("Garage sale", 2), ("Counterfeit\nmoon rocks", 3)]
    yield write_clip(folder / "blocked outright.mp4", sale)
    walk: list[Scene] = [(f"A walk in the park\nMinute {number}", 1) for number in range(1, 7)]
    whole = write_clip(folder / "nothing to find.mp4", walk)
    yield whole
    cut = folder / "cut off.mp4"
    cut.write_bytes(whole.read_bytes()[: whole.stat().st_size * 3 // 4])
    yield cut


def _submit(project: "Project") -> list[str]:
    from django.core.files.uploadedfile import SimpleUploadedFile

    from tasks_api.actions.audit import COMMAND_LINE
    from tasks_api.actions.tasks import Source, Submission, submit_task
    from tasks_api.actions.terms import save_term
    from tasks_api.storage import scratch_folder

    for text, label, suggestion in TERMS:
        save_term(
            project, text, label=label, suggestion=suggestion, list_name="demo", actor=COMMAND_LINE
        )
    print('Added two made-up terms to the list "demo". Making clips...', file=sys.stderr)
    task_ids = []
    with scratch_folder() as folder:
        for clip in _clips(folder):
            source = Source.from_upload(project, SimpleUploadedFile(clip.name, clip.read_bytes()))
            task, _ = submit_task(project, Submission(source, origin="demo"), actor=COMMAND_LINE)
            task_ids.append(task.id)
    return task_ids


def _show_results(project: "Project", task_ids: list[str]) -> None:
    from tasks_api.health import readiness

    tasks = project.tasks.filter(id__in=task_ids).order_by("created_at")
    with tqdm(total=len(task_ids), desc="Checking", leave=False, disable=None) as bar:
        while (left := sum(task.is_active for task in tasks.all())) and readiness()["broker"]:
            bar.update(len(task_ids) - left - bar.n)
            time.sleep(0.3)
    for task in tasks.all():
        print(f"{task.name:<24} {task.suggestion or task.state}")
