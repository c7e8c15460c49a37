"""Judges the waiting pieces of live calls, a piece a turn, so that calls share the workers."""

import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import lru_cache

import numpy as np

from detection.calls import decoding, signals
from detection.calls.outcomes import MEDIA, Outcome, missed
from detection.calls.pauses import samples_ready
from detection.calls.plan import SPEECH, Plan
from detection.calls.recording import to_wav
from detection.calls.talk import check_talk
from detection.errors import MediaError
from detection.samples import SAMPLE_RATE, Passage, Picture, Sound, Span
from detection.vocabulary import CheckStatus, Form, Label
from tasks_api import tracing
from tasks_api.actions.call_findings import KEEPS_MEDIA_FROM, save_outcome
from tasks_api.calls import lanes, messages, relay
from tasks_api.calls.lanes import Lane, Line, Piece
from tasks_api.errors import Refusal
from tasks_api.jobs.call_media import keep_recent_media
from tasks_api.jobs.lease import shutting_down
from tasks_api.metrics import tallies
from tasks_api.metrics.work import stage
from tasks_api.models import Task, TaskState
from tasks_api.models.calls import Call
from tasks_api.rules import scan_options

logger = logging.getLogger(__name__)

# A piece that comes this late is still taken to follow on from the one before.
JITTER_SECONDS = 2.0
# How soon a running call sees a change to the project's terms, references or heads.
FRESH_SECONDS = 5
CONTEXT_CHARACTERS = 200
TELLING_WORDS = 6
CHECKS_OF = {
    Lane.AUDIO: (MEDIA, Label.SYNTHETIC_VOICE.value, SPEECH),
    Lane.VIDEO: (MEDIA, Label.FACE_SWAP.value),
    Lane.TEXT: (MEDIA,),
    Lane.SPEECH: (SPEECH,),
}

_cores = os.cpu_count() or 1
# The slow lanes get few threads, so that a voice check always finds a thread and a core.
_places = {
    Lane.AUDIO: threading.Semaphore(min(_cores + 1, 12)),
    Lane.VIDEO: threading.Semaphore(min(_cores, 6)),
    Lane.SPEECH: threading.Semaphore(min(max(1, _cores // 2), 6)),
    Lane.TEXT: threading.Semaphore(1),
}


def judge_due(lane: Lane) -> None:
    # Looked at again after the place is given up, as a wake that found no place has gone.
    while lanes.any_due(lane) and _places[lane].acquire(blocking=False):
        try:
            if shutting_down.is_set():
                return
            if task_id := lanes.next_due(lane):
                _take_turn(Line(task_id, lane))
        finally:
            _places[lane].release()


def _take_turn(line: Line) -> None:
    with line.turn() as is_ours:
        if not is_ours or (piece := line.take()) is None:
            return
        running = Call.objects.select_related("task").filter(task__state=TaskState.RUNNING)
        call = running.filter(task_id=line.task_id).first()
        try:
            if call:
                with stage(f"call_{line.lane}", line.task_id):
                    Turn(call, line).judge(piece)
            else:
                lanes.forget_media(line.task_id)
        except Refusal:
            lanes.forget_media(line.task_id)  # The call was stopped or deleted meanwhile.
        except Exception:
            # The piece does not count as judged, so the next one records the gap.
            with tracing.working_on(line.task_id):
                logger.exception("The %s lane of task %s failed", line.lane, line.task_id)
            text = f"This {line.lane} could not be checked. The worker's log has the details."
            relay.tell(line.task_id, "message", message=messages.error("internal_error", text))


@lru_cache(maxsize=64)
def _plan_for(task: Task, _period: int) -> Plan:
    return Plan(scan_options(task.project, task.rules))


class Turn:
    """One piece, from its bytes to the database and the caller."""

    def __init__(self, call: Call, line: Line) -> None:
        self._call, self._line = call, line
        self._plan = _plan_for(call.task, int(time.monotonic() / FRESH_SECONDS))
        self._outcome = Outcome(coverage=[] if call.judged else self._plan.blank_coverage())
        number, self._reached = call.judged.get(line.lane, (0, 0.0))
        self._number = int(number)

    def judge(self, piece: Piece) -> None:
        handlers: dict[Lane, Callable[[Piece], None]] = {
            Lane.AUDIO: self._audio,
            Lane.VIDEO: self._video,
            Lane.TEXT: self._text,
            Lane.SPEECH: self._speech,
        }
        handlers[self._line.lane](piece)

    def _audio(self, piece: Piece) -> None:
        speech = Line(self._line.task_id, Lane.SPEECH)
        if not piece.parts:
            if self._plan.hears_words:
                self._pass_on(speech, piece)
            return
        came = piece.times[0]
        try:
            samples = decoding.decode_sound(piece.parts[0], **piece.details)
        except MediaError as error:
            self._advance(piece, came, came)
            self._refuse(error, min(self._reached, max(0.0, came - 3)), came)
            self._save()
            return
        seconds = len(samples) / SAMPLE_RATE
        # Dropped pieces took their time, even if they came in a burst.
        follows_at = self._reached + max(0, piece.number - self._number - 1) * seconds
        is_late = came - seconds > follows_at + JITTER_SECONDS
        sound = Sound(round(came - seconds if is_late else follows_at, 3), samples)
        self._advance(piece, sound.start, sound.end)
        verdict, outcome = signals.check_voice(sound, self._plan.options)
        self._outcome.add(outcome)
        decoded = Piece(0, [sound.start], [to_wav(samples)], {"end": self._reached})
        self._line.add_recent(decoded)
        if self._plan.hears_words:
            number = self._call.received.get(Lane.SPEECH, [0])[0] + 1
            self._save(verdict, passed_on={Lane.SPEECH.value: [number, self._reached]})
            self._pass_on(speech, replace(decoded, number=number))
        else:
            self._save(verdict)

    def _pass_on(self, line: Line, piece: Piece) -> None:
        if dropped := line.drop(line.add(piece) - lanes.MOST_WAITING[line.lane]):
            message = messages.dropped(line.lane.value, len(dropped))
            relay.tell(line.task_id, "message", message=message)
        line.wake()

    def _video(self, piece: Piece) -> None:
        ends = [*piece.times[1:], piece.times[-1] + 1]
        self._advance(piece, piece.times[0], ends[-1])
        pictures, readable = [], []
        for start, end, frame in zip(piece.times, ends, piece.parts, strict=True):
            try:
                pictures.append(Picture(start, end, decoding.decode_frame(frame)))
                readable.append(frame)
            except MediaError as error:
                self._refuse(error, start, end)
        if not pictures:
            self._save(signals.Verdict(Label.FACE_SWAP, signals.Answer.UNAVAILABLE))
            return
        verdict, outcome = signals.check_faces(pictures, self._plan.options)
        self._outcome.add(outcome)
        self._outcome.frames = len(pictures)
        times = [picture.start for picture in pictures]
        self._line.add_recent(Piece(0, times, readable, {"end": self._reached}))
        self._save(verdict)
        self._outcome = self._plan.check_named(pictures)
        if self._outcome.coverage:
            self._save()

    def _text(self, piece: Piece) -> None:
        text, at = piece.parts[0].decode(), piece.times[0]
        self._advance(piece, at, at)
        self._save(*self._talk([Passage(Form.ASR, (Span(text, at, at),), text, "text")]))

    def _speech(self, piece: Piece) -> None:
        """Sound is held until a pause, and counts as judged only once all of it is written down."""
        held = self._line.recall() or Piece(self._number, [self._reached], [b""])
        sound = Sound(held.times[0], np.frombuffer(held.parts[0], np.float32))
        self._number, self._reached = held.number, sound.end
        language, ready = held.details.get("language"), []
        if piece.parts:
            new = Sound(piece.times[0], decoding.decode_sound(piece.parts[0]))
            self._advance(piece, new.start, new.end)
            if abs(new.start - sound.end) < 0.01:
                sound = Sound(sound.start, np.concatenate([sound.samples, new.samples]))
            else:
                ready, sound = [sound], new
        cut = samples_ready(sound) if piece.parts else len(sound.samples)
        ready.append(Sound(sound.start, sound.samples[:cut]))
        verdicts, guess = [], held.details.get("guess")
        for part in (part for part in ready if len(part.samples)):
            passages, outcome = self._plan.transcribe(part, language)
            self._outcome.add(outcome)
            self._outcome.add(self._plan.check_named([part]))
            verdicts += self._talk(passages)
            # Finding the language triples the cost, but one wrong guess must not settle it.
            for said in (said for said in passages if len(said.spans) >= TELLING_WORDS):
                language, guess = said.language if said.language == guess else None, said.language
        rest, rest_start = sound.samples[cut:], sound.start + cut / SAMPLE_RATE
        details = {"language": language, "guess": guess}
        self._line.hold(Piece(self._number, [rest_start], [rest.tobytes()], details))
        if len(rest):
            self._number, self._reached = self._number - 1, rest_start
        if self._outcome.coverage:
            self._save(*(verdict for verdict in verdicts if verdict.answer == signals.Answer.RISK))

    def _talk(self, passages: Sequence[Passage]) -> list[signals.Verdict]:
        verdicts = []
        for said in passages:
            earlier = self._line.recall("said")
            before = earlier.parts[0].decode() if earlier else ""
            verdict, outcome = check_talk(said, before, self._plan.options, self._plan.judges)
            self._line.hold(Piece(parts=[said.text[-CONTEXT_CHARACTERS:].encode()]), "said")
            self._outcome.add(outcome)
            verdicts.append(verdict)
        return verdicts

    def _advance(self, piece: Piece, start: float, end: float) -> None:
        if piece.number > self._number + 1:
            reason = f"Some {self._line.lane} was dropped before a worker could check it."
            self._miss(min(self._reached, start), start, reason)
            tallies.CALL_PIECES_DROPPED.add(piece.number - self._number - 1, self._line.lane)
        self._number, self._reached = piece.number, round(max(self._reached, end), 3)

    def _refuse(self, error: MediaError, start: float, end: float) -> None:
        self._miss(start, end, error.message)
        message = messages.error(error.code, error.message, msg_type=self._line.lane.value)
        relay.tell(self._line.task_id, "message", message=message)

    def _miss(self, start: float, end: float, reason: str) -> None:
        planned = {MEDIA, *(entry.check for entry in self._plan.blank_coverage())}
        checks = [check for check in CHECKS_OF[self._line.lane] if check in planned]
        self._outcome.coverage += missed(checks or [MEDIA], start, end, reason)

    def _save(
        self, *verdicts: signals.Verdict, passed_on: dict[str, list[float]] | None = None
    ) -> None:
        task_id, judged = self._line.task_id, {self._line.lane.value: [self._number, self._reached]}
        call = save_outcome(task_id, self._outcome, judged, passed_on or {})
        for verdict in verdicts:
            relay.tell(task_id, "verdict", **asdict(verdict))
        known = {entry["check"]: entry["status"] for entry in self._call.task.coverage}
        for entry in self._outcome.coverage:
            if entry.status == CheckStatus.UNAVAILABLE != known.get(entry.check) and not entry.gaps:
                relay.tell(task_id, "unavailable", check=entry.check, reason=entry.reason)
        if call.level > self._call.level:
            relay.tell(task_id, "level", level=call.level, cause=call.cause)
        if call.level >= KEEPS_MEDIA_FROM:
            keep_recent_media(call)
        self._call = call
