from collections import Counter
from dataclasses import dataclass

from django.db import transaction
from django.db.models import Count
from django.utils.translation import gettext as _

from detection.text.normalise import term_key
from tasks_api.actions.accounts import lock_project
from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Conflict, Refusal
from tasks_api.models import Project, Term
from tasks_api.term_files.reading import TermFile

BATCH = 500
# Each worker holds all of a project's terms in memory.
MOST_A_LIST, MOST_A_PROJECT = 200_000, 1_000_000


@dataclass(frozen=True)
class Import:
    """What a file does to the project's terms."""

    file: TermFile
    added: list[Term]
    updated: list[Term]
    removed: list[Term]

    @property
    def counts(self) -> dict[str, int]:
        return {
            "added": len(self.added),
            "updated": len(self.updated),
            "unchanged": len(self.file.terms) - len(self.added) - len(self.updated),
            "removed": len(self.removed),
            "repeats": self.file.repeats,
        }

    @property
    def lists(self) -> list[str]:
        return sorted({term.list_name for term in self.file.terms})


@transaction.atomic
def save_term(
    project: Project,
    text: str,
    *,
    label: str,
    suggestion: str = "review",
    list_name: str = Term.DEFAULT_LIST,
    actor: Actor,
) -> tuple[Term, bool]:
    """Add a term, or update the one that matches the same text. Also says whether it is new."""
    key = term_key(text)
    if not key:
        message = _("“%(text)s” has nothing to match: punctuation and spacing are ignored.")
        raise Refusal("invalid_request", message % {"text": text}, field="term")
    lock_project(project)
    term, created = project.terms.update_or_create(
        list_name=list_name, label=label, key=key, defaults={"text": text, "suggestion": suggestion}
    )
    if created:
        _check_room(project, Counter())
    details = {"term": text, "label": label, "suggestion": suggestion, "list": list_name}
    record(project.id, actor, "term.saved", term, **details)
    return term, created


@transaction.atomic
def delete_term(term: Term, *, actor: Actor) -> None:
    record(term.project_id, actor, "term.deleted", term, term=term.text, label=term.label)
    term.delete()


def plan_import(project: Project, file: TermFile, *, replace: bool) -> Import:
    """With `replace`, each list that the file names loses the terms that the file lacks."""
    lists = {term.list_name for term in file.terms}
    held = {term.identity: term for term in project.terms.all() if term.list_name in lists}
    added, updated = [], []
    for term in file.terms:
        term.project = project
        if (old := held.pop(term.identity, None)) is None:
            added.append(term)
        elif (old.text, old.suggestion) != (term.text, term.suggestion):
            old.text, old.suggestion = term.text, term.suggestion
            updated.append(old)
    removed = list(held.values()) if replace else []
    growth = Counter(term.list_name for term in added)
    growth.subtract(term.list_name for term in removed)
    _check_room(project, growth)
    return Import(file, added, updated, removed)


def _check_room(project: Project, growth: Counter[str]) -> None:
    """`growth` is what each list is about to gain."""
    sizes = Counter(dict(project.terms.order_by().values_list("list_name").annotate(Count("id"))))
    sizes.update(growth)
    if max(sizes.values(), default=0) > MOST_A_LIST or sizes.total() > MOST_A_PROJECT:
        message = _("A list may hold %(list)s terms, and a project %(project)s.")
        most = {"list": f"{MOST_A_LIST:,}", "project": f"{MOST_A_PROJECT:,}"}
        raise Conflict("too_many_terms", message % most)


@transaction.atomic
def import_terms(project: Project, file: TermFile, *, replace: bool, actor: Actor) -> Import:
    lock_project(project)
    plan = plan_import(project, file, replace=replace)
    Term.objects.bulk_create(plan.added, BATCH)
    Term.objects.bulk_update(plan.updated, ["text", "suggestion"], BATCH)
    for start in range(0, len(plan.removed), BATCH):
        Term.objects.filter(pk__in=[t.pk for t in plan.removed[start : start + BATCH]]).delete()
    details = {"file": file.name, "lists": plan.lists[:50], **plan.counts}
    record(project.id, actor, "terms.imported", project, **details)
    return plan


@transaction.atomic
def delete_list(project: Project, name: str, *, actor: Actor) -> int:
    """How many terms it held."""
    for policy in project.policies.order_by("name"):
        if name in (policy.rules.get("term_lists") or ()):
            message = _("The policy “%(name)s” uses this list. Change the policy first.")
            raise Conflict("list_in_use", message % {"name": policy.name})
    count, _by_model = project.terms.filter(list_name=name).delete()
    if count:
        record(project.id, actor, "terms.list_deleted", project, list=name, removed=count)
    return count
