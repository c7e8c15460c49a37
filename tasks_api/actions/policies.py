from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from tasks_api.actions.audit import Actor, record
from tasks_api.clouds.routing import check_routing
from tasks_api.errors import Conflict, NotFound, Refusal
from tasks_api.models import Policy, Project
from tasks_api.models.policies import PolicyVersion
from tasks_api.rules import Rules

STALE = "policy_changed"


def find_policy(project: Project, name: str | None) -> Policy:
    policy = project.policies.filter(name=name or Policy.DEFAULT).first()
    if policy is None:
        raise Refusal("unknown_policy", f"This project has no policy {name!r}.", field="policy")
    return policy


@transaction.atomic
def create_policy(
    project: Project, name: str, rules: Rules, *, note: str = "", actor: Actor
) -> Policy:
    _check_term_lists(project, rules)
    check_routing(project, rules, of_policy=True)
    policy, created = project.policies.get_or_create(name=name, defaults={"rules": rules})
    if not created:
        message = _("A policy named %(name)r exists already.") % {"name": name}
        raise Conflict("policy_exists", message, field="name")
    _record_version(policy, "policy.created", actor, note=note)
    return policy


@transaction.atomic
def update_policy(
    policy: Policy, changes: Rules, *, seen: int | None = None, note: str = "", actor: Actor
) -> Policy:
    """Tasks that were already submitted keep the rules that they were submitted under.

    With `seen`, the version that the change was made to, a later one is not overwritten.
    """
    policy = _lock(policy, seen)
    _check_term_lists(policy.project, changes)
    _save_rules(policy, policy.rules | changes)
    _record_version(policy, "policy.updated", actor, note=note)
    return policy


@transaction.atomic
def restore_policy(
    earlier: PolicyVersion, *, seen: int | None = None, note: str = "", actor: Actor
) -> Policy:
    """Save an earlier version's rules as the next version, so that the history stays whole."""
    policy = _lock(earlier.policy, seen)
    _check_term_lists(policy.project, earlier.rules)
    _save_rules(policy, earlier.rules)
    _record_version(policy, "policy.updated", actor, note=note, restored_from=earlier.version)
    return policy


@transaction.atomic
def delete_policy(policy: Policy, *, actor: Actor) -> None:
    if policy.name == Policy.DEFAULT:
        raise Conflict("default_policy", _("The default policy can be changed but not deleted."))
    record(policy.project_id, actor, "policy.deleted", policy, name=policy.name)
    policy.delete()


def _check_term_lists(project: Project, rules: Rules) -> None:
    """A misspelt list would let every one of its terms pass."""
    for name in rules.get("term_lists") or ():
        if not project.terms.filter(list_name=name).exists():
            message = _("There is no term list %(name)r. Add a term to it first.") % {"name": name}
            raise Refusal("unknown_term_list", message, field="term_lists")


def _lock(policy: Policy, seen: int | None) -> Policy:
    locked = Policy.objects.select_for_update().filter(pk=policy.pk).first()
    if locked is None:
        raise NotFound("not_found", _("This policy has been deleted."))
    if seen is not None and seen != locked.version:
        message = _("Someone has saved version %(version)d in the meantime. Look at it first.")
        raise Conflict(STALE, message % {"version": locked.version}, field="version")
    return locked


def _save_rules(policy: Policy, rules: Rules) -> None:
    check_routing(policy.project, rules, of_policy=True)
    policy.rules = rules
    policy.version += 1
    policy.save()


def _record_version(policy: Policy, action: str, actor: Actor, **remarks: Any) -> None:
    details = {"version": policy.version, "rules": policy.rules}
    details |= {name: remark for name, remark in remarks.items() if remark}
    policy.versions.create(actor=actor.name, **details)
    record(policy.project_id, actor, action, policy, name=policy.name, **details)
