"""A project's policies. Anyone who reads the project can try a change; admins save it."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, re_path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_safe

from console.pages import replay_figures
from console.pages.access import Visit, for_admins, for_readers, page_or_form
from console.pages.editing import ROW, attempt, back_to, changed_by, posted, row_action
from console.pages.navigation import ADMINS
from console.pages.paging import requested_page
from console.pages.policy_form import PolicyForm, values_of
from console.pages.policy_words import differences
from detection.options import Thresholds
from detection.vocabulary import Label
from tasks_api.actions import policies
from tasks_api.errors import Refusal
from tasks_api.models import Policy, Project
from tasks_api.replay import replay_policy
from tasks_api.rest.policies import NAME_PATTERN
from tasks_api.rules import DEFAULT_RULES, Rules, text_options


class NewPolicyForm(forms.Form):
    name = forms.RegexField(
        f"^{NAME_PATTERN}$",
        label=gettext_lazy("Name"),
        max_length=100,
        strip=True,
        error_messages={
            "invalid": gettext_lazy("Use letters, digits, spaces, dots, hyphens and underscores.")
        },
    )
    model = forms.ModelChoiceField(
        Policy.objects.none(), label=gettext_lazy("Start from"), empty_label=None
    )

    def __init__(self, project: Project, data: Any) -> None:
        super().__init__(data, initial={"model": policies.find_policy(project, None)})
        self.fields["model"].queryset = project.policies.order_by("name")  # type: ignore[attr-defined]


def _policy(visit: Visit, row_id: str) -> Policy:
    """A link to a policy of any of the user's projects opens that project."""
    policy = get_object_or_404(Policy, pk=row_id, project__in=visit.projects)
    visit.enter(policy.project_id)
    return policy


def _version_seen(visit: Visit) -> int:
    given = visit.request.POST.get("version", "")
    return int(given) if given.isdecimal() and len(given) < 10 else 0


@changed_by(ADMINS)
def list_or_add(visit: Visit) -> HttpResponse:
    form = NewPolicyForm(visit.project, posted(visit))
    if form.is_valid():
        name, rules = form.cleaned_data["name"], form.cleaned_data["model"].rules
        try:
            policy = policies.create_policy(visit.project, name, rules, actor=visit.actor)
        except Refusal as refusal:
            form.add_error("name", refusal.message)
        else:
            return back_to(visit, "policy", policy.id)
    rows = [(each, differences({}, each.rules)) for each in visit.project.policies.order_by("id")]
    context = {"form": form, "rows": rows}
    return visit.render("manage/policies.html", context, 400 if form.errors else 200)


@for_readers
def edit(visit: Visit, row_id: str) -> HttpResponse:
    policy, data = _policy(visit, row_id), posted(visit)
    if data is None:
        return _editor(visit, policy, PolicyForm(visit.project, values_of(policy.rules)), {})
    seen = policy.versions.filter(version=_version_seen(visit)).first() or policy
    form = PolicyForm(visit.project, values_of(seen.rules), data)
    if not form.is_valid():
        return _editor(visit, policy, form, None, version=seen.version)
    if data.get("do") == "save":
        return _save(visit, policy, form, seen.rules)
    return _editor(visit, policy, form, form.changes, version=seen.version)


def _save(visit: Visit, policy: Policy, form: PolicyForm, rules_seen: Rules) -> HttpResponse:
    if visit.member.role not in ADMINS:
        raise PermissionDenied
    if not form.changes:
        messages.success(visit.request, _("Nothing was changed."))
        return back_to(visit, "policy", policy.id)
    seen, note = _version_seen(visit), form.cleaned_data["note"]
    earlier = policy.versions.filter(version=form.cleaned_data["restores"]).first()
    try:
        if earlier and not differences(earlier.rules, rules_seen | form.changes):
            saved = policies.restore_policy(earlier, seen=seen, note=note, actor=visit.actor)
        else:
            saved = policies.update_policy(
                policy, form.changes, seen=seen, note=note, actor=visit.actor
            )
    except Refusal as refusal:
        if refusal.code != policies.STALE:
            form.add_error(None, refusal.message)
            return _editor(visit, policy, form, None, version=seen)
        policy.refresh_from_db()
        joined = PolicyForm(visit.project, values_of(policy.rules) | form.edits)
        theirs = differences(rules_seen, policy.rules)
        return _editor(visit, policy, joined, None, theirs=theirs, is_stale=True)
    messages.success(visit.request, _("Saved as version %(number)d.") % {"number": saved.version})
    return back_to(visit, "policy", policy.id)


def _editor(
    visit: Visit, policy: Policy, form: PolicyForm, changes: Rules | None, **context: Any
) -> HttpResponse:
    """With no `changes` to go by, nothing is replayed."""
    given, charts = getattr(form, "cleaned_data", {}), {}
    rules = policy.rules | (changes or {})
    is_trial = visit.request.POST.get("do") == "try"
    if changes is not None and is_trial and given["text"]:
        from detection.texts import judge_texts

        [context["verdict"]] = judge_texts(
            [given["text"]], text_options(visit.project, rules, None)
        )
    if changes is not None and not (is_trial and visit.in_background):
        replay = replay_policy(policy, changes, all_tasks=given.get("all_tasks", False))
        context["replay"] = replay_figures.summary(replay)
        for label in Label:
            thresholds = Thresholds(**rules.get("thresholds", {}).get(label, {}))
            charts[label] = replay_figures.chart(replay.scores[label], thresholds)
    steps = ("check", "review", "block")
    context = {
        "policy": policy,
        "version": policy.version,
        "form": form,
        "labels": [(n, *(form[f"{step}_{n}"] for step in steps), charts.get(n)) for n in Label],
        "differences": differences(policy.rules, rules),
        **context,
    }
    status = 409 if context.get("is_stale") else 400 if form.errors else 200
    # A browser logs each failed request, and a half-typed number is no failure.
    return visit.render("manage/policy.html", context, 200 if visit.in_background else status)


@for_readers
def history(visit: Visit, row_id: str) -> HttpResponse:
    policy = _policy(visit, row_id)
    page = requested_page(visit.request, policy.versions.order_by("-version"))
    earlier = policy.versions.filter(version__in=[each.version - 1 for each in page])
    rules_by_number = dict(earlier.values_list("version", "rules"))
    rows = [(v, differences(rules_by_number.get(v.version - 1, {}), v.rules)) for v in page]
    return visit.render(
        "manage/policy_history.html", {"policy": policy, "page": page, "rows": rows}
    )


@for_readers
def open_version(visit: Visit, row_id: str, number: str) -> HttpResponse:
    """The editor, filled with an earlier version, so that going back is replayed too."""
    policy = _policy(visit, row_id)
    earlier = get_object_or_404(policy.versions, version=number)
    form = PolicyForm(visit.project, values_of(earlier.rules) | {"restores": earlier.version})
    changes = DEFAULT_RULES | earlier.rules
    return _editor(visit, policy, form, changes, earlier=earlier)


@for_admins
def remove(visit: Visit, row_id: str) -> HttpResponse:
    policy = get_object_or_404(visit.project.policies, pk=row_id)
    done = _("Deleted the policy “%(name)s”.") % {"name": policy.name}
    attempt(visit, partial(policies.delete_policy, policy, actor=visit.actor), done)
    return back_to(visit, "policies")


urlpatterns = [
    path("", page_or_form(list_or_add), name="policies"),
    re_path(rf"^{ROW}/$", page_or_form(edit), name="policy"),
    re_path(rf"^{ROW}/versions/$", require_safe(history), name="policy-history"),
    re_path(
        rf"^{ROW}/versions/(?P<number>[0-9]{{1,9}})/$",
        require_safe(open_version),
        name="policy-version",
    ),
    row_action("remove", remove, "policy-remove"),
]
