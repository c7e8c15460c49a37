"""Which side checks a task: the local models, a cloud, or both."""

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext as _

from detection.vocabulary import CheckStatus, Suggestion
from tasks_api.errors import Refusal
from tasks_api.models import Project
from tasks_api.models.providers import Routing

# Rules under which a scan only reads the file: its length, its format and any damage.
NO_CHECKS: dict[str, Any] = {"labels": [], "required_checks": [], "keep_frames": False}


def involves_cloud(rules: Mapping[str, Any]) -> bool:
    # With no labels there is nothing to judge, as when only text is read.
    is_judged = rules.get("labels") != []
    return bool(rules.get("provider")) and rules.get("routing") != Routing.LOCAL and is_judged


def local_rules(rules: dict[str, Any]) -> dict[str, Any]:
    is_cloud_only = involves_cloud(rules) and rules["routing"] == Routing.CLOUD
    return rules | NO_CHECKS if is_cloud_only else rules


def leaves_doubt(suggestion: str, coverage: list[dict[str, Any]], known: frozenset[str]) -> bool:
    """Whether a local result is uncertain, or lacks a model for a label that the cloud knows."""
    if suggestion != Suggestion.PASS:
        return suggestion == Suggestion.REVIEW
    missing = (entry for entry in coverage if entry["status"] == CheckStatus.UNAVAILABLE)
    return any(known.intersection(entry["labels"]) for entry in missing)


def check_routing(project: Project, rules: Mapping[str, Any], *, of_policy: bool = False) -> None:
    """Refuse at once a route that could only end in a review."""
    name, routing = rules.get("provider"), rules.get("routing")
    if not name:
        if routing in (Routing.CLOUD, Routing.LOCAL_FIRST):
            message = _("The routing %(routing)s needs a provider.") % {"routing": routing}
            raise Refusal("provider_required", message, field="provider")
        return
    provider = project.providers.filter(name=name).first()
    if provider is None:
        message = _("This project has no provider %(name)r.") % {"name": name}
        raise Refusal("unknown_provider", message, field="provider")
    if routing == Routing.LOCAL:
        return
    if not provider.takes_files:
        message = _(
            "%(vendor)s checks only the rooms that it hosts, and takes no "
            "file. Have it watch one with POST /api/v1/providers/%(name)s/rooms."
        ) % {"vendor": provider.get_kind_display(), "name": name}
        raise Refusal("provider_takes_no_files", message, field="provider")
    if not provider.has_keys:
        message = _("The provider %(name)r has no keys, so it only takes callbacks.")
        raise Refusal("provider_has_no_keys", message % {"name": name}, field="provider")
    if of_policy and provider.is_own_project:
        message = _("%(name)r has a key of this very project, which would ask itself for ever.")
        raise Refusal("provider_is_this_project", message % {"name": name}, field="provider")
