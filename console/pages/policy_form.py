"""A policy's rules as a form, in which scores are per cent."""

from dataclasses import asdict
from typing import Any

from django import forms
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, pgettext

from console.pages import wording
from console.pages.policy_words import ROUTINGS, RULES, SAMPLINGS, language_name
from detection.options import Sampling, Thresholds
from detection.vocabulary import SPOKEN_LANGUAGES, Label
from tasks_api.models import Project
from tasks_api.models.providers import Routing
from tasks_api.rules import DEFAULT_RULES, Rules, known_checks

Values = dict[str, Any]

_AS_THEY_ARE = ("starter_terms", "keep_frames", "stop_at_block", "routing")
_AMOUNTS = {"interval": "interval", "fps": "fps", "average": "count"}


def _tick(label: Any) -> forms.BooleanField:
    return forms.BooleanField(label=label, required=False)


def _ticks(label: Any, *, required: bool = False) -> forms.MultipleChoiceField:
    widget = forms.CheckboxSelectMultiple({"class": "ticks"})
    return forms.MultipleChoiceField(label=label, required=required, widget=widget)


def _plain(number: float) -> float:
    """A field would show 50.0 for 50."""
    return int(number) if number == int(number) else number


def _percent(share: float | None) -> float | None:
    return None if share is None else _plain(round(share * 100, 8))


def values_of(rules: Rules) -> Values:
    rules = DEFAULT_RULES | rules
    sampling = Sampling(**rules["sampling"])
    values = {name: rules[name] for name in _AS_THEY_ARE} | {
        "strict": rules["labels"] is not None and not rules["labels_if_installed"],
        "forms": rules["forms"],
        "required_checks": rules["required_checks"],
        "all_lists": rules["term_lists"] is None,
        "term_lists": rules["term_lists"] or [],
        "language": rules["language"] or "",
        "provider": rules["provider"] or "",
        "mode": sampling.mode,
        "amount": _plain(getattr(sampling, _AMOUNTS[sampling.mode])),
        "start": _plain(sampling.start),
        "cap": None if sampling.mode == "average" else sampling.count,
    }
    for label in Label:
        thresholds = Thresholds(**rules["thresholds"].get(label, {}))
        values[f"check_{label}"] = rules["labels"] is None or label in rules["labels"]
        values[f"review_{label}"] = _percent(thresholds.review)
        values[f"block_{label}"] = _percent(thresholds.block)
    return values


def _rules_of(values: Values) -> Rules:
    ticked = [label.value for label in Label if values[f"check_{label}"]]
    is_whatever = len(ticked) == len(Label) and not values["strict"]
    sampling = {"mode": values["mode"], "start": values["start"] or 0.0, "count": values["cap"]}
    amount = int(values["amount"]) if values["mode"] == "average" else values["amount"]
    thresholds = {
        label.value: {
            "review": round(values[f"review_{label}"] / 100, 10),
            "block": values[f"block_{label}"] and round(values[f"block_{label}"] / 100, 10),
        }
        for label in Label
    }
    return {name: values[name] for name in _AS_THEY_ARE} | {
        "labels": None if is_whatever else ticked,
        "labels_if_installed": not (is_whatever or values["strict"]),
        "thresholds": {k: pair for k, pair in thresholds.items() if pair != asdict(Thresholds())},
        "forms": [form for form in wording.FORMS if form in values["forms"]],
        "required_checks": sorted(values["required_checks"]),
        "term_lists": None if values["all_lists"] else sorted(values["term_lists"]),
        "language": values["language"] or None,
        "provider": values["provider"] or None,
        "sampling": asdict(Sampling()) | sampling | {_AMOUNTS[values["mode"]]: amount},
    }


class PolicyForm(forms.Form):
    strict = _tick(RULES["labels_if_installed"])
    required_checks = _ticks(RULES["required_checks"])
    all_lists = _tick(gettext_lazy("Use every term list"))
    term_lists = _ticks(RULES["term_lists"])
    starter_terms = _tick(RULES["starter_terms"])
    keep_frames = _tick(RULES["keep_frames"])
    stop_at_block = _tick(RULES["stop_at_block"])
    language = forms.ChoiceField(label=RULES["language"], required=False)
    provider = forms.ChoiceField(label=RULES["provider"], required=False)
    routing = forms.ChoiceField(label=RULES["routing"], choices=list(ROUTINGS.items()))
    mode = forms.ChoiceField(label=RULES["sampling"], choices=list(SAMPLINGS.items()))
    amount = forms.FloatField(label=gettext_lazy("Number"), min_value=0, max_value=10**9)
    start = forms.FloatField(label=gettext_lazy("Skip seconds"), min_value=0, required=False)
    cap = forms.IntegerField(
        label=gettext_lazy("Frames at most"), min_value=1, max_value=10**9, required=False
    )
    note = forms.CharField(
        label=gettext_lazy("Why, for the history"), max_length=200, required=False
    )
    # The earlier version that the editor was opened on.
    restores = forms.IntegerField(required=False, widget=forms.HiddenInput)
    all_tasks = _tick(gettext_lazy("Include the files of other policies"))
    text = forms.CharField(
        label=gettext_lazy("Try a text"),
        max_length=20_000,
        required=False,
        widget=forms.Textarea({"rows": 2, "dir": "auto"}),
    )

    def __init__(self, project: Project, initial: Values, data: Any = None) -> None:
        super().__init__(data, initial=initial)
        self.fields["forms"] = _ticks(RULES["forms"], required=True)
        for label, name in wording.LABELS.items():
            self._add_label(label, name)
        lists = project.terms.order_by().values_list("list_name", flat=True).distinct()
        checks = {*known_checks(), *initial["required_checks"]}
        languages = {*SPOKEN_LANGUAGES, initial["language"]} - {""}
        spoken = sorted(((code, language_name(code)) for code in languages), key=lambda c: c[1])
        providers = project.providers.order_by("name").values_list("name", flat=True)
        choices = {
            "forms": list(wording.FORMS.items()),
            "term_lists": [(name, name) for name in sorted({*lists, *initial["term_lists"]})],
            "required_checks": [(name, wording.in_words(name, "check")) for name in sorted(checks)],
            "language": [("", _("Find it from the speech")), *spoken],
            "provider": [("", _("None")), *((name, name) for name in providers)],
        }
        for name, options in choices.items():
            self.fields[name].choices = options  # type: ignore[attr-defined]

    def _add_label(self, label: str, name: str) -> None:
        self.fields[f"check_{label}"] = _tick(name)
        titles = {"review": _("%(label)s: review from"), "block": _("%(label)s: block from")}
        for step, title in titles.items():
            field = forms.FloatField(
                label=title % {"label": name},
                min_value=0.01,
                max_value=100,
                required=step == "review",
            )
            field.widget.attrs["aria-label"] = field.label
            self.fields[f"{step}_{label}"] = field
        self.fields[f"block_{label}"].widget.attrs["placeholder"] = pgettext(
            "block threshold", "Never"
        )

    def clean(self) -> None:
        given = self.cleaned_data
        for label in Label:
            review, block = given.get(f"review_{label}"), given.get(f"block_{label}")
            if review and block and block < review:
                self.add_error(f"block_{label}", _("This cannot lie below the review threshold."))
        if not any(given[f"check_{label}"] for label in Label):
            self.add_error(None, _("Tick at least one label."))
        mode, amount = given.get("mode"), given.get("amount", 1)
        if mode == "fps" and amount == 0:
            self.add_error("amount", _("Enter a number above 0."))
        if mode == "average" and (amount < 1 or amount % 1):
            self.add_error("amount", _("Enter a whole number of frames."))
        if given.get("provider") == "" and given.get("routing") in (
            Routing.CLOUD,
            Routing.LOCAL_FIRST,
        ):
            self.add_error("provider", _("Choose the cloud that is to be asked."))

    @property
    def changes(self) -> Rules:
        """Only the rules that were edited, so that the others stay exactly as they are stored."""
        before, after = _rules_of(dict(self.initial)), _rules_of(self.cleaned_data)
        changed = {name for name in after if after[name] != before[name]}
        if changed & (together := {"labels", "labels_if_installed"}):
            changed |= together
        return {name: rule for name, rule in after.items() if name in changed}

    @property
    def edits(self) -> Values:
        return {name: self.cleaned_data[name] for name in self.changed_data}
