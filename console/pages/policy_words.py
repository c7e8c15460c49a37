"""A policy's rules in words, and what differs between two sets of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from django.utils import translation
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages.wording import Words, in_words
from detection.options import Sampling, Thresholds
from detection.vocabulary import Label
from tasks_api.rules import DEFAULT_RULES, Rules

RULES: Words = {
    "labels": gettext_lazy("Labels"),
    "labels_if_installed": gettext_lazy("Send to review when a ticked label cannot be checked"),
    "forms": gettext_lazy("What is checked"),
    "sampling": gettext_lazy("Frames"),
    "required_checks": gettext_lazy("Checks that must run in full"),
    "term_lists": gettext_lazy("Term lists"),
    "language": gettext_lazy("Spoken language"),
    "starter_terms": gettext_lazy("Use the starter terms"),
    "keep_frames": gettext_lazy("Keep every sampled frame"),
    "stop_at_block": gettext_lazy("Stop checking a file at its first block"),
    "provider": gettext_lazy("Cloud"),
    "routing": gettext_lazy("When the cloud is asked"),
}
ROUTINGS: Words = {
    "both": gettext_lazy("Always, beside the local models"),
    "local_first": gettext_lazy("Only when the local result is uncertain"),
    "cloud": gettext_lazy("Always, in place of the local models"),
    "local": gettext_lazy("Not asked"),
}
SAMPLINGS: Words = {
    "interval": gettext_lazy("Seconds between frames"),
    "fps": gettext_lazy("Frames a second"),
    "average": gettext_lazy("Frames in all, spread evenly"),
}


@dataclass(frozen=True)
class Difference:
    subject: str
    before: str
    after: str


def language_name(code: str) -> str:
    try:
        return str(translation.get_language_info(code)["name_translated"]) + f" ({code})"
    except KeyError:
        return code


def differences(before: Rules, after: Rules) -> list[Difference]:
    old, new = dict(_described(before)), dict(_described(after))
    return [Difference(name, old[name], new[name]) for name in new if old[name] != new[name]]


def _described(rules: Rules) -> Iterator[tuple[str, str]]:
    rules = DEFAULT_RULES | rules
    for label in Label:
        yield in_words(label, "label"), _label_rule(rules, label)
    values: dict[str, Any] = {name: _("Yes") if rules[name] else _("No") for name in RULES}
    lists, is_named = rules["term_lists"], rules["labels"] is not None
    values |= {
        "labels_if_installed": _("Yes")
        if is_named and not rules["labels_if_installed"]
        else _("No"),
        "forms": _listed(in_words(form, "form") for form in rules["forms"]),
        "sampling": _sampling(Sampling(**rules["sampling"])),
        "required_checks": _listed(in_words(check, "check") for check in rules["required_checks"]),
        "term_lists": _("All") if lists is None else _listed(lists),
        "language": language_name(rules["language"]) if rules["language"] else _("Any"),
        "provider": rules["provider"] or _("None"),
        "routing": ROUTINGS[rules["routing"]],
    }
    yield from ((str(RULES[name]), str(values[name])) for name in RULES if name != "labels")


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)) or _("None")


def _label_rule(rules: Rules, label: Label) -> str:
    if rules["labels"] is not None and label not in rules["labels"]:
        return _("not checked")
    pair = Thresholds(**rules["thresholds"].get(label, {}))
    shown = {"review": f"{pair.review * 100:g}%", "block": f"{(pair.block or 0) * 100:g}%"}
    if pair.block is None:
        return _("review from %(review)s, never block") % shown
    return _("review from %(review)s, block from %(block)s") % shown


def _sampling(sampling: Sampling) -> str:
    is_spread = sampling.mode == "average"
    amount = sampling.count if is_spread else getattr(sampling, sampling.mode)
    parts = [f"{SAMPLINGS[sampling.mode]}: {amount:g}"]
    if sampling.start:
        parts.append(f"{_('Skip seconds')}: {sampling.start:g}")
    if sampling.count and not is_spread:
        parts.append(f"{_('Frames at most')}: {sampling.count}")
    return "; ".join(parts)
