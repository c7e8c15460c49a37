from django.db import transaction

from tasks_api.actions.audit import Actor, record
from tasks_api.clouds.routing import check_routing
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Policy, Project
from tasks_api.rules import Rules


def find_policy(project: Project, name: str | None) -> Policy:
    policy = project.policies.filter(name=name or Policy.DEFAULT).first()
    if policy is None:
        raise Refusal("unknown_policy", f"This project has no policy {name!r}.", field="policy")
    return policy


@transaction.atomic
def create_policy(project: Project, name: str, rules: Rules, *, actor: Actor) -> Policy:
    _check_term_lists(project, rules)
    check_routing(project, rules, of_policy=True)
    policy, created = project.policies.get_or_create(name=name, defaults={"rules": rules})
    if not created:
        raise Conflict("policy_exists", f"A policy named {name!r} exists already.", field="name")
    record(project.id, actor, "policy.created", policy, name=name, version=1, rules=rules)
    return policy


@transaction.atomic
def update_policy(policy: Policy, changes: Rules, *, actor: Actor) -> Policy:
    """Tasks that were already submitted keep the rules that they were submitted under."""
    _check_term_lists(policy.project, changes)
    policy = Policy.objects.select_for_update().get(pk=policy.pk)
    policy.rules |= changes
    check_routing(policy.project, policy.rules, of_policy=True)
    policy.version += 1
    policy.save()
    details = {"name": policy.name, "version": policy.version, "rules": policy.rules}
    record(policy.project_id, actor, "policy.updated", policy, **details)
    return policy


@transaction.atomic
def delete_policy(policy: Policy, *, actor: Actor) -> None:
    if policy.name == Policy.DEFAULT:
        raise Conflict("default_policy", "The default policy can be changed but not deleted.")
    record(policy.project_id, actor, "policy.deleted", policy, name=policy.name)
    policy.delete()


def _check_term_lists(project: Project, rules: Rules) -> None:
    """A misspelt list would let every one of its terms pass."""
    for name in rules.get("term_lists") or ():
        if not project.terms.filter(list_name=name).exists():
            message = f"There is no term list {name!r}. Add a term to it first."
            raise Refusal("unknown_term_list", message, field="term_lists")
