from django.db import transaction

from detection.text.normalise import term_key
from tasks_api.actions.audit import Actor, record
from tasks_api.errors import Refusal
from tasks_api.models import Project, Term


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
        message = f"{text!r} has nothing to match: punctuation and spacing are ignored."
        raise Refusal("invalid_request", message, field="term")
    term, created = project.terms.update_or_create(
        list_name=list_name, label=label, key=key, defaults={"text": text, "suggestion": suggestion}
    )
    details = {"term": text, "label": label, "suggestion": suggestion, "list": list_name}
    record(project.id, actor, "term.saved", term, **details)
    return term, created


@transaction.atomic
def delete_term(term: Term, *, actor: Actor) -> None:
    record(term.project_id, actor, "term.deleted", term, term=term.text, label=term.label)
    term.delete()
