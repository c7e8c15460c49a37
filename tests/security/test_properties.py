"""Rules that must hold for any input or order of events. The examples are seeded."""

import contextlib
import json
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detection.merging import MAX_PAUSE, Merger, joined_segments
from detection.options import ScanOptions
from detection.results import Finding, Report
from detection.vocabulary import Form, Label, Medium, Suggestion
from tasks_api.actions import feeds, jobs, media, results, rooms, states, tasks
from tasks_api.actions.audit import SYSTEM
from tasks_api.errors import Refusal
from tasks_api.models import AuditEntry, Job, JobKind, Task
from tasks_api.models.rooms import MEDIA
from tests.rooms.support import Rtc
from tests.security.world import undone
from tests.support.web import key_of
from tests.vendors.huawei_support import BasicCredentials, SdkRequest, Signer
from tests.vendors.tencent_support import HERE, VIDEO, Account, InProcess, browser, segment

quarters = st.integers(0, 120).map(lambda number: number / 4)
findings = st.builds(
    lambda start, length, label, confidence, suggestion: Finding(
        start, start + length / 10, Form.OCR, label, "", confidence, suggestion
    ),
    quarters,
    quarters,
    st.sampled_from([Label.AD, Label.PORN]),
    st.floats(0, 1),
    st.sampled_from(Suggestion),
)


def merged(found):
    merger = Merger(ScanOptions(), None)
    for finding in found:
        merger.add(finding)
    return merger.segments(100)


def outline(segments):
    return [(s.label, s.start, s.end, s.suggestion, s.confidence) for s in segments]


@given(st.lists(findings, max_size=25), st.data())
def test_merging_loses_and_invents_nothing_in_any_order_or_split(found, data):
    segments, flagged = merged(found), [each for each in found if each.suggestion != "pass"]

    covered = 0
    for each in segments:
        own = [f for f in flagged if f.label == each.label and each.start <= f.start <= each.end]
        covered += len(own)
        assert each.start == min(f.start for f in own)
        assert each.end == round(max(f.end for f in own), 3)
        strongest = max((f.suggestion.severity, f.confidence) for f in own)
        assert (each.suggestion.severity, each.confidence) == strongest
    assert covered == len(flagged)
    for label in Label:
        alike = [each for each in segments if each.label == label]
        assert all(later.start - first.end > MAX_PAUSE for first, later in pairwise(alike))

    shuffled, cut = data.draw(st.permutations(found)), data.draw(st.integers(0, len(found)))
    assert outline(merged(shuffled)) == outline(segments)
    assert outline(joined_segments(merged(shuffled[:cut]) + merged(shuffled[cut:]))) == outline(
        segments
    )


room_events = st.tuples(
    st.sampled_from(["start", "start", "stop", "join", "leave"]),
    st.sampled_from(["", "a", "b", "c"]),
    st.sampled_from([MEDIA, [Medium.PICTURE], [Medium.SOUND]]),
)


@given(st.lists(room_events, min_size=3, max_size=10))
def test_a_room_checks_exactly_whom_its_orders_cover(project, monkeypatch, events):
    monkeypatch.setattr(rooms, "MOST_STREAMS", 2)
    with undone():
        room = rooms.lock_room(project, "app", "room")
        place = (project, "app", "room")
        for event, user, asked in events:
            before = set(rooms.open_streams(room).values_list("user", "id"))
            with contextlib.suppress(Refusal):
                if event == "start":
                    rooms.start_checking(*place, rooms.Asked(user, asked), actor=SYSTEM)
                elif event == "stop":
                    rooms.stop_checking(*place, user, actor=SYSTEM)
                elif event == "join":
                    feeds.save_feed(*place, user or "d", actor=SYSTEM)
                else:
                    feeds.remove_feed(room, user or "d", actor=SYSTEM)

            orders = list(rooms.standing_orders(room).values_list("user", "medium"))
            whole = {medium for name, medium in orders if not name}
            assert len(set(orders)) == len(orders)
            assert not any(name and medium in whole for name, medium in orders)
            running = list(rooms.open_streams(room))
            present = set(room.feeds.values_list("user", flat=True)) if whole else set()
            users = {stream.user for stream in running}
            assert len(users) == len(running) <= 2
            assert len(users) == 2 or users >= present | {name for name, _ in orders if name}
            for stream in running:
                own = {medium for name, medium in orders if name == stream.user}
                assert set(stream.orders) == whole | own != set()
            if event in ("start", "join"):
                assert before <= {(stream.user, stream.id) for stream in running}
            if (event, user) == ("stop", ""):
                assert not orders


class Workers:
    """Any job that was ever claimed may act again, as a worker does that was given up for dead."""

    def __init__(self, task):
        self.task, self.claimed, self.begun = task, [], set()

    def claim(self):
        Job.objects.exclude(kind=JobKind.DETECT).delete()
        if job := jobs.claim_job("files"):
            self.claimed.append(job)

    def step(self, job):
        if job.lease not in self.begun:
            results.begin_detection(job)
            self.begun.add(job.lease)
        else:
            results.save_report(job, Report(VIDEO, 9.0, "review", {}, [], [segment(1, 2)], []))

    def act(self, event, age):
        if event == "claim":
            self.claim()
        elif event in ("stop", "retry", "delete"):
            getattr(tasks, f"{event}_task")(self.task, actor=SYSTEM)
        elif self.claimed:
            job = self.claimed[-1 - age % len(self.claimed)]
            {
                "step": self.step,
                "die": lambda job: jobs.recover_jobs([job]),
                "fail": lambda job: jobs.give_up_job(job, "unreadable_media", "Damaged."),
                "hand back": jobs.hand_back_job,
            }[event](job)


task_events = st.tuples(
    st.sampled_from(
        [*["claim", "step"] * 4, "die", "die", "fail", "hand back", "stop", "retry", "delete"]
    ),
    st.sampled_from([0, 0, 0, 1]),
)


@given(st.lists(task_events, min_size=4, max_size=16))
def test_a_task_ends_once_whatever_happens_to_it(project, events):
    with undone():
        source = tasks.Source("clip.mp4", {}, media.store_blob(project, [b"bytes"]))
        task, _ = tasks.submit_task(project, tasks.Submission(source), actor=SYSTEM)
        workers, was_deleted = Workers(task), False
        # Afterwards the sweep recovers every lease, and a healthy worker takes what is left.
        healing = [("die", 0), ("claim", 0), ("step", 0), ("step", 0)]
        for event, age in [*events, *healing]:
            with contextlib.suppress(Refusal, jobs.JobWithdrawn):
                workers.act(event, age)
            was_deleted |= event == "delete"
            if now := Task.objects.filter(pk=task.pk).first():
                waiting = now.jobs.filter(kind=JobKind.DETECT).count()
                assert waiting == (not now.has_ended) or now.state == "DELETING"
                assert now.segments.count() == (now.suggestion is not None)

        states.purge_if_idle(task.id)
        now = Task.objects.filter(pk=task.pk).first()
        assert now is None if was_deleted else now.has_ended
        log = Counter(AuditEntry.objects.filter(subject=f"task:{task.id}").values_list("action"))
        assert log["task.succeeded",] <= 1


words = st.text(
    st.characters(min_codepoint=0x20, exclude_categories=["Cs"]), min_size=1, max_size=12
)


class Recorder(InProcess):
    def send(self, request, **options):
        self.request = request
        return super().send(request, **options)


def sign_huawei(key, session, text):
    path = f"/v2/{key['project_id']}/services/video-moderation/tasks"
    headers = {"Content-Type": "application/json"}
    request = SdkRequest("GET", "http", HERE, path, None, [("name_like", text)], headers)
    request.body = b""
    Signer(BasicCredentials(key["access_key"], key["secret_key"])).sign(request)
    return session.get(f"http://{HERE}{request.uri}", headers=request.header_params).text


def sign_volcengine(key, session, text):
    client = Rtc(f"http://{HERE}", key)
    client.session = session
    return json.dumps(client.call("ListDetectionTask", RoomId=text))


def sign_tencent(method):
    def sign(key, session, text):
        account = Account(key["access_key"], key["secret_key"], key["bucket"])
        account.web = session
        if method == "cos":
            url = account.cos.get_presigned_url(
                account.bucket, "k", "GET", Params={"versionId": text}
            )
            return session.get(url).text
        return json.dumps(account.vod_client(*method).call_json("DescribeTasks", {"FileId": text}))

    return sign


SIGNERS = {
    "huawei": (sign_huawei, "name_like="),
    "volcengine": (sign_volcengine, "RoomId="),
    "tc3": (sign_tencent(("POST", "TC3-HMAC-SHA256")), '"FileId": "'),
    "tc3 get": (sign_tencent(("GET", "TC3-HMAC-SHA256")), "FileId="),
    "v1": (sign_tencent(("POST", "HmacSHA256")), "FileId="),
    "cos": (sign_tencent("cos"), "versionId="),
}


@pytest.mark.parametrize("dialect", SIGNERS)
@settings(max_examples=settings().max_examples // 3)
@given(words)
def test_what_an_sdk_signs_is_accepted_and_any_change_is_not(project, dialect, text):
    (sign, field), session, recorder = SIGNERS[dialect], browser(), Recorder()
    session.mount("http://", recorder)

    assert "signature does not match" not in sign(key_of(project), session, text)

    altered = recorder.request.copy()
    altered.url = altered.url.replace(field, f"{field}x")
    if body := altered.body:
        altered.body = (body if isinstance(body, str) else body.decode()).replace(
            field, f"{field}x"
        )
    assert "signature does not match" in recorder.send(altered).text
