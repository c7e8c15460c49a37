"""Our labels in Tencent's words, and the labels that a request in its words asks for."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from detection.vocabulary import Label
from tasks_api.models import Project, Worker
from tasks_api.rules import scan_options


class Names(NamedTuple):
    vod: str
    ci: str


# Where labels share a name, the first is what that name means and the others are only near it.
NAMES: dict[str, Names] = {
    Label.PORN: Names("Porn", "Porn"),
    Label.MOAN: Names("Moan", "Porn"),
    Label.TERROR: Names("Terror", "Terrorism"),
    Label.POLITICS: Names("Polity", "Politics"),
    Label.AD: Names("Ad", "Ads"),
    Label.FLOOD: Names("Ad", "Ads"),
    Label.ABUSE: Names("Abuse", "Abuse"),
    Label.CONTRABAND: Names("Illegal", "Illegal"),
    Label.SCAM: Names("Illegal", "Illegal"),
    Label.SYNTHETIC_VOICE: Names("Illegal", "Illegal"),
    Label.FACE_SWAP: Names("Illegal", "Illegal"),
}
VOD_LABELS = {label: names.vod for label, names in NAMES.items()}
CI_SCENES = {label: names.ci for label, names in NAMES.items()}
# A dubbed film is not what "Illegal" asks about, so only a policy has these checked.
_NEVER_IMPLIED = (Label.SYNTHETIC_VOICE, Label.FACE_SWAP)


def meanings(table: Mapping[str, str]) -> dict[str, str]:
    """Each of the vendor's names, with the label of ours that it means."""
    found: dict[str, str] = {}
    for label, name in table.items():
        found.setdefault(name, str(label))
    return found


def labels_to_ask(project: Project, names: Iterable[str], table: Mapping[str, str]) -> list[str]:
    """What the names mean, and the labels near them that something here can judge.

    A label asked by name forces a review if it cannot run, which a near one must not do.
    """
    asked = set(names)
    meant = {label for name, label in meanings(table).items() if name in asked}
    near = {Label(label) for label, name in table.items() if name in asked and label not in meant}
    return sorted(meant | {label.value for label in _judged(project, near - {*_NEVER_IMPLIED})})


def _judged(project: Project, labels: set[Label]) -> set[Label]:
    if Label.MOAN in labels and not _has_sound_model():
        labels = labels - {Label.MOAN}
    if not labels:
        return set()
    from detection.detectors.registry import detector_classes

    rules = project.policies.get(name="default").rules | {"labels": list(labels)}
    options = scan_options(project, rules)
    return {label for detector in detector_classes() for label in detector.labels_for(options)}


def _has_sound_model() -> bool:
    slots = (slot for worker in Worker.objects.alive() for slot in worker.slots)
    return any(slot["slot"] == "sounds" and slot["state"] == "ready" for slot in slots)
