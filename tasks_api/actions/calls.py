"""The life of a call: started, connected, hung up, ended, and perhaps reopened."""

import contextlib
import random
import re
from datetime import timedelta
from functools import partial

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import BigIntegerField, QuerySet
from django.utils import timezone

from detection.calls.outcomes import MEDIA, missed
from detection.results import Coverage
from detection.vocabulary import CheckStatus, Suggestion
from tasks_api.actions import call_findings
from tasks_api.actions.audit import SYSTEM, Actor, record
from tasks_api.actions.call_findings import Positions
from tasks_api.actions.live_findings import add_coverage
from tasks_api.actions.states import move_task
from tasks_api.calls import relay
from tasks_api.errors import Conflict, NotFound, Refusal
from tasks_api.metrics import tallies
from tasks_api.models import Membership, Policy, Task, TaskState
from tasks_api.models.calls import Call, Platform
from tasks_api.models.fields import new_id
from tasks_api.rules import combine

# A project's calls follow the policy of this name, or else its default one.
CALL_POLICY = "calls"
TIME_TO_CONNECT = timedelta(minutes=2)
# Within a 32-bit integer, and clear of the counters and clock readings that clients choose.
ISSUED_NUMBERS = range(10**8, 10**9)


def start_call(member: Membership, platform: str, target: str) -> Call:
    while True:
        number = random.choice(ISSUED_NUMBERS)
        try:
            return _create_call(member, number, platform, target)
        except IntegrityError:
            if not Call.objects.filter(number=number).exists():
                raise


def find_or_start_call(member: Membership, call_id: str) -> Call:
    """The call that a socket names. An id that no one has used becomes the member's."""
    if (number := _number_of(call_id)) is None:
        message = f"A call_id is a whole number from 0 to {BigIntegerField.MAX_BIGINT}."
        raise Refusal("invalid_call_id", message)
    named = Call.objects.filter(number=number)
    if not named.exists():
        # Another socket may be doing the same.
        with contextlib.suppress(IntegrityError):
            return _create_call(member, number, Platform.OTHER, "")
    if (call := named.filter(user=member.user).first()) is None:
        message = "This call_id is another user's. POST /api/call-records/start gives a free one."
        raise Refusal("not_allowed", message)
    return call


def find_call(own: QuerySet[Call], call_id: str) -> Call:
    number = _number_of(call_id)
    if number is None or (call := own.filter(number=number).first()) is None:
        raise NotFound("not_found", "You have no such call.")
    return call


def _number_of(call_id: str) -> int | None:
    fits = re.fullmatch("[0-9]{1,19}", call_id) and int(call_id) <= BigIntegerField.MAX_BIGINT
    return int(call_id) if fits else None


@transaction.atomic
def _create_call(member: Membership, number: int, platform: str, target: str) -> Call:
    project, user = member.project, member.user
    policies = project.policies.all()
    policy = policies.filter(name=CALL_POLICY).first() or policies.get(name=Policy.DEFAULT)
    platform = platform.lower() if platform.lower() in Platform.values else Platform.OTHER.value
    target = re.sub(r"[\x00-\x1f]", " ", target)
    task = project.tasks.create(
        name=f"Call: {user.username} with {target}"[:255] if target else f"Call: {user.username}",
        kind=Call.TASK_KIND,
        origin="calls",
        policy_name=policy.name,
        policy_version=policy.version,
        rules=combine(policy.rules, {}),
    )
    ends = timezone.now() + TIME_TO_CONNECT
    call = user.calls.create(
        number=number, task=task, platform=platform, target=target, lease_ends=ends
    )
    task.input = {"type": "call", "call_id": number, "user_id": user.pk, "level": call.level}
    task.input |= {"platform": platform, "target": target}
    task.save()
    details = {"policy": policy.name, "origin": task.origin}
    record(project.id, Actor.of_user(user), "task.created", task, **details)
    return call


@transaction.atomic
def connect_call(call: Call) -> tuple[Call, bool]:
    """Give the call to a new socket. Also says whether it has had one before."""
    call, now = call_findings.lock_call(call.task_id), timezone.now()
    task, resumed = call.task, call.clock_origin is not None
    if task.state in (TaskState.STOPPED, TaskState.DELETING):
        raise Conflict("wrong_state", "The call was stopped or deleted.")
    if task.state != TaskState.RUNNING:
        # The clock stood still while the call was over.
        call.clock_origin = now - timedelta(seconds=task.duration or 0)
        task.started_at, task.finished_at, task.progress = task.started_at or now, None, 0
        task.suggestion = call_findings.suggestion_for(call, has_ended=False)
        task.priority = call_findings.priority_for(call.level)
        move_task(task, TaskState.RUNNING)
    call.lease, call.lease_ends, call.hung_up_at = new_id(), now + settings.JOB_LEASE, None
    call.save()
    if task.decision == Suggestion.BLOCK:
        call_findings.warn_of_block(task, actor=SYSTEM)
        call.refresh_from_db(fields=["level", "cause"])
    return call, resumed


@transaction.atomic
def renew_call(held: Call, received: Positions) -> Call:
    """Raises a refusal once the socket should close."""
    call = call_findings.lock_call(held.task_id)
    if call.task.state == TaskState.SUCCEEDED:
        raise Conflict("lapsed", "The call ended while the server was stalled. Connect again.")
    if call.lease != held.lease or call.task.state != TaskState.RUNNING:
        raise Conflict("withdrawn", "The call was stopped, or another socket has taken it.")
    _note_activity(call, received, settings.JOB_LEASE)
    return call


@transaction.atomic
def hang_up(held: Call, received: Positions, on_purpose: bool) -> None:
    """The call ends once its last pieces are judged. A lost socket gets time to come back."""
    try:
        call = call_findings.lock_call(held.task_id)
    except NotFound:
        return
    if call.lease == held.lease and call.task.state == TaskState.RUNNING:
        call.lease, call.hung_up_at = "", timezone.now()
        _note_activity(call, received, timedelta() if on_purpose else settings.JOB_LEASE)


def _note_activity(call: Call, received: Positions, lasts: timedelta) -> None:
    assert call.clock_origin is not None
    now = timezone.now()
    call.received, call.lease_ends = call.received | received, now + lasts
    call.save()
    seconds = round((now - call.clock_origin).total_seconds(), 3)
    call.task.duration = max(call.task.duration or 0, seconds)
    call.task.save(update_fields=["duration", "updated_at"])


@transaction.atomic
def end_lapsed_call(task_id: str) -> bool:
    """False if a socket has taken it again."""
    call = call_findings.lock_call(task_id)
    if not call.task.is_active or call.lease_ends is None or call.lease_ends > timezone.now():
        return False
    _end(call, TaskState.SUCCEEDED, SYSTEM)
    return True


def stop_call(task: Task, *, actor: Actor) -> Task:
    """End a locked task's call for good. What was found so far stays."""
    call = call_findings.lock_call(task.id)
    _end(call, TaskState.STOPPED, actor)
    close_socket(task)
    return call.task


def close_socket(task: Task) -> None:
    transaction.on_commit(partial(relay.tell, task.id, "withdrawn"))


def _end(call: Call, state: TaskState, actor: Actor) -> None:
    task, unchecked = call.task, []
    for lane, (number, second) in call.received.items():
        judged_number, judged_second = call.judged.get(lane, (0, 0.0))
        if number > judged_number:
            reason = f"The call ended before its last {lane} was checked."
            unchecked += missed([MEDIA], min(judged_second, second), second, reason)
            call.judged[lane] = [number, second]
            tallies.CALL_PIECES_DROPPED.add(number - judged_number, lane)
    if call.lease and state == TaskState.SUCCEEDED:
        reason = "The web server went away, and the last seconds may not have been checked."
        unchecked += missed([MEDIA], task.duration or 0, task.duration or 0, reason)
    if not task.coverage:
        unchecked.append(Coverage(MEDIA, CheckStatus.NOT_APPLICABLE, "Nothing was sent."))
    add_coverage(task, unchecked)
    call.lease, call.lease_ends = "", None
    call.hung_up_at = call.hung_up_at or timezone.now()
    call.save()
    task.duration, task.progress, task.priority = task.duration or 0, 1, 0
    task.suggestion = call_findings.suggestion_for(call, has_ended=True)
    move_task(task, state, actor=actor, suggestion=task.suggestion)
    # Frames and sound arrive apart, so the recording can lack pieces from before its end.
    call_findings.request_recording(call, is_incomplete=call.recorded_until > 0)
