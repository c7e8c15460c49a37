"""Versions of a policy, and replaying a change over stored scores."""

import pytest

from detection.detectors.base import Detector
from detection.detectors.terms import Terms
from detection.errors import ModelMissing
from detection.results import Finding, MediaInfo
from detection.samples import Passage, Span
from detection.scanner import Scanner
from detection.vocabulary import CheckStatus, Form, Label, Suggestion
from tasks_api.actions.cloud_findings import set_coverage
from tasks_api.actions.results import store_report
from tasks_api.rules import combine, scan_options

POLICY = "/api/v1/policies/default"


def test_each_save_is_a_version_that_can_be_restored(api, other_api):
    api.patch(POLICY, {"labels": ["ad"], "note": "adverts only"})
    stale = api.patch(POLICY, {"labels": ["porn"], "if_version": 1})
    assert (stale.status_code, stale.json()["error"]["code"]) == (409, "policy_changed")

    restored = api.post(f"{POLICY}/versions/1/restore").json()

    assert (restored["version"], restored["labels"]) == (3, None)
    versions = api.get(f"{POLICY}/versions").json()["results"]
    assert [
        (v["version"], v["rules"]["labels"], v["note"], v["restored_from"]) for v in versions
    ] == [
        (3, None, "", 1),
        (2, ["ad"], "adverts only", None),
        (1, None, "", None),
    ]
    assert other_api.post(f"{POLICY}/versions/2/restore").status_code == 404


class Scorer(Detector):
    """Reads its scores from the text, as `porn 0.7`. Violence can suggest a review at most."""

    check, takes, forms = "scorer", Passage, frozenset({Form.OCR})
    labels = frozenset({Label.PORN, Label.TERROR})

    def feed(self, sample):
        label, _, score = sample.text.partition(" ")
        if label in self.labels:
            ceiling = Suggestion.REVIEW if label == "terror" else Suggestion.BLOCK
            yield Finding(0, 1, Form.OCR, Label(label), "planted", float(score), ceiling=ceiling)


class Missing(Scorer):
    check, labels = "flood", frozenset({Label.FLOOD})

    def __init__(self, options):
        raise ModelMissing("It is switched off.")


def scan(project, text, rules):
    scanner = Scanner(scan_options(project, rules), [Scorer, Missing, Terms])
    scanner.feed(Passage(Form.OCR, (Span(text, 0.0, 1.0),), text, "text"))
    return scanner.finish(MediaInfo("video", "mov", "video/mp4"), 1.0)


@pytest.fixture
def checked(project):
    def add(text, decision=None, **own_rules):
        policy = project.policies.get()
        rules = combine(policy.rules, own_rules)
        report = scan(project, text, rules)
        task = project.tasks.create(
            name=text, policy_name=policy.name, policy_version=policy.version, rules=rules
        )
        store_report(task, report)
        task.state, task.suggestion, task.decision = "SUCCEEDED", report.suggestion, decision
        task.save()
        return task

    return add


TEXTS = ["porn 0.1", "porn 0.4", "porn 0.7", "porn 0.99", "terror 0.99", "poker and casino"]
TEXTS += ["cocaine for sale", "good morning"]


@pytest.mark.parametrize("then", [{}, {"labels": ["porn", "terror", "ad", "contraband", "flood"]}])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"thresholds": {"porn": {"review": 0.3, "block": 0.6}, "terror": {"block": 0.5}}},
        {"thresholds": {"porn": {"review": 0.8, "block": None}, "contraband": {"review": 0.9}}},
        {"labels": ["porn"]},
        {"labels": ["ad", "flood"]},
        {"labels": ["ad", "flood"], "labels_if_installed": True},
        {"required_checks": ["flood"]},
        {"starter_terms": False, "labels_if_installed": True},
    ],
)
def test_a_replay_gives_what_checking_again_gives(api, project, checked, then, change):
    api.post("/api/v1/terms", {"term": "poker", "label": "ad", "suggestion": "review"})
    api.post("/api/v1/terms", {"term": "casino", "label": "ad", "suggestion": "block"})
    api.patch(POLICY, then)
    for text in TEXTS:
        checked(text)

    replay = api.post(f"{POLICY}/replay", change).json()

    replayed = dict(project.tasks.values_list("name", "suggestion"))
    replayed |= {task["name"]: task["after"] for task in replay["changes"]}
    assert replayed == {text: scan(project, text, then | change).suggestion for text in TEXTS}
    assert replay["lacking_scores"] == 0


def test_a_label_with_no_judge_would_send_everything_to_review(api, checked):
    checked("good morning")
    replay = api.post(f"{POLICY}/replay", {"labels": ["politics"]}).json()
    assert [task["after"] for task in replay["changes"]] == ["review"]


def test_a_replay_sets_the_change_against_decisions_and_saves_nothing(api, other_api, checked):
    checked("porn 0.55", "block")
    checked("porn 0.6", "pass")
    checked("porn 0.9", "block")
    checked("porn 0.2")
    change = {"thresholds": {"porn": {"review": 0.7, "block": 0.8}}, "sampling": {"fps": 2}}

    replay = api.post(f"{POLICY}/replay", change).json()

    assert replay["before"]["review"] == {"pass": 1, "block": 2, "undecided": 0}
    assert replay["after"] == {
        "pass": {"pass": 1, "block": 1, "undecided": 1},
        "review": {"pass": 0, "block": 0, "undecided": 0},
        "block": {"pass": 0, "block": 1, "undecided": 0},
    }
    assert (replay["changed"], replay["changes"][0]["name"]) == (3, "porn 0.55")
    assert replay["not_replayed"] == ["sampling"]
    assert api.get(POLICY).json()["version"] == 1
    assert other_api.post(f"{POLICY}/replay", change).json()["tasks"] == 0


def test_no_threshold_takes_a_clouds_finding_away(api, checked):
    task = checked("porn 0.6")
    found = {"start": 0, "end": 1, "peak": 0, "form": "image", "label": "porn", "confidence": 0.6}
    task.segments.create(**found, suggestion="review", source="vendor")
    set_coverage(task, "vendor", CheckStatus.DONE, "", labels=["porn"])
    task.save()
    replay = api.post(f"{POLICY}/replay", {"thresholds": {"porn": {"review": 0.9}}}).json()
    assert (replay["changed"], replay["after"]["review"]["undecided"]) == (0, 1)


def test_a_requests_own_labels_stand_and_missing_scores_are_counted(api, checked):
    checked("porn 0.7", labels=["porn"])
    api.patch(POLICY, {"labels": ["terror"]})
    checked("porn 0.8")
    assert api.post(f"{POLICY}/replay", {"labels": ["terror"]}).json()["before"]["review"] == {
        "pass": 0,
        "block": 0,
        "undecided": 1,
    }
    assert api.post(f"{POLICY}/replay", {"labels": None}).json()["lacking_scores"] == 1
