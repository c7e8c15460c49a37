"""Judges the streams' waiting samples, one a turn, so that all of them share a few threads."""

import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache, partial
from json import dumps, loads

from django.db import connection

from detection.calls.outcomes import MEDIA, fold_coverage, missed
from detection.live.backlog import BEHIND, Item
from detection.live.intake import Intake
from detection.live.judging import Judge, PictureJudge, SoundJudge, Step
from detection.options import ScanOptions
from detection.results import Loss
from detection.samples import Picture
from detection.vocabulary import Medium
from tasks_api import tracing
from tasks_api.actions.jobs import JobWithdrawn
from tasks_api.actions.stream_findings import Progress, save_progress
from tasks_api.jobs import stream_evidence
from tasks_api.metrics import tallies
from tasks_api.metrics.work import stage
from tasks_api.models import Project, Segment
from tasks_api.models.rooms import Order, Stream
from tasks_api.rules import scan_options

logger = logging.getLogger(__name__)

# How soon a running stream sees a change to the project's terms, references or heads.
FRESH_SECONDS = 5
# Results with nothing to tell are stored this often.
QUIET_SECONDS = 1.5

# No more at once than there are cores, which leaves files and calls their share.
_threads = {
    medium: ThreadPoolExecutor(os.cpu_count() or 1, f"stream-{medium}")
    for medium in (Medium.PICTURE, Medium.SOUND)
}


@lru_cache(maxsize=64)
def _options_for(project: Project, rules: str, _period: int) -> ScanOptions:
    return scan_options(project, loads(rules))


class Lane:
    """One medium of one stream."""

    def __init__(
        self,
        held: Stream,
        order: Order,
        intake: Intake,
        on_found: Callable[[Sequence[Segment]], None],
    ) -> None:
        self.order, self._held, self._intake, self._on_found = order, held, intake, on_found
        self._medium = Medium(order.medium)
        self._backlog = intake.backlogs[self._medium]
        self._judge: Judge | None = None
        self._progress, self._saved_at = Progress(self._medium), 0.0
        # Where the last two screenshots ended. A violation outlasts one that misses it.
        self._picture_ends = [held.judged.get(self._medium, 0.0)] * 2
        self._lock, self._has_turn = threading.Lock(), False

    @property
    def is_idle(self) -> bool:
        return not (self._has_turn or self._backlog)

    def tick(self) -> None:
        """Results that wait for company are stored, even if the stream sends no more."""
        if (
            self._progress.outcome.coverage
            and time.monotonic() - self._saved_at > 2 * QUIET_SECONDS
        ):
            self.wake(to_save=True)

    def wake(self, *, to_save: bool = False) -> None:
        with self._lock:
            if self._has_turn or not (self._backlog or to_save):
                return
            self._has_turn = True
        _threads[self._medium].submit(self._take_turn)

    def _take_turn(self) -> None:
        try:
            if (item := self._backlog.take()) is None:
                self._save()
            else:
                with stage(f"stream_{self._medium}", self._held.task_id):
                    self._take(item)
        except JobWithdrawn:
            self._backlog.abandon()
        except Exception:
            with tracing.working_on(self._held.task_id):
                logger.exception("The %s of task %s failed", self._medium, self._held.task_id)
            end, reason = self._intake.clock.reached, "Checking failed; see the worker's log."
            self._progress.outcome.coverage += missed([MEDIA], self._progress.judged, end, reason)
        finally:
            connection.close()
            with self._lock:
                self._has_turn = False
        self.wake()

    def _take(self, item: Item) -> None:
        judge, progress = self._current_judge(), self._progress
        if isinstance(item, Loss) and item.gap.reason == BEHIND:
            tallies.STREAM_SECONDS_DROPPED.add(item.gap.end - item.gap.start, self._medium)
        self._add(judge.take(item))
        progress.judged = judge.reached
        if isinstance(item, Picture):
            progress.joins_from = self._picture_ends[0] - 0.001
            progress.keep_picture = cache(partial(stream_evidence.keep_picture, self._held, item))
            self._picture_ends = [self._picture_ends[1], item.end]
        has_news = progress.outcome.segments or progress.reports
        is_sample = isinstance(item, Picture | list)
        if has_news or not is_sample or time.monotonic() - self._saved_at > QUIET_SECONDS:
            self._save()

    def _save(self) -> None:
        progress, intake = self._progress, self._intake
        if progress.outcome.coverage:
            news = save_progress(self._held, progress, intake.clock.reached, intake.info)
            self._progress = Progress(self._medium, judged=progress.judged)
            self._saved_at = time.monotonic()
            self._on_found(news)

    def _current_judge(self) -> Judge:
        rules, period = dumps(self.order.rules), int(time.monotonic() / FRESH_SECONDS)
        options = _options_for(self._held.task.project, rules, period)
        if self._judge is None:
            is_sound = self._medium == Medium.SOUND
            self._judge = (
                SoundJudge(options, self.order.seconds) if is_sound else PictureJudge(options)
            )
        judge, has_changed = self._judge, options != self._judge.options
        judge.options = options
        if isinstance(judge, SoundJudge):
            judge.slice_seconds = self.order.seconds
        if has_changed:
            self._add(judge.renew())
        return judge

    def _add(self, step: Step) -> None:
        outcome = self._progress.outcome
        outcome.add(step.outcome)
        outcome.frames += step.outcome.frames
        outcome.coverage = fold_coverage(outcome.coverage)
        for result in step.results:
            if report := stream_evidence.report_of(self._held, self.order, result):
                self._progress.reports.append(report)
