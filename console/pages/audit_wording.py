"""What the audit log's page says in place of an entry's codes."""

import json
from dataclasses import dataclass
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from console.pages import wording
from tasks_api.models import AuditEntry

# Each with the beginnings of its actions.
TOPICS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "decisions": (
        _("Decisions and appeals"),
        ("task.decided", "task.undone", "task.escalat", "task.second", "appeal.", "segment."),
    ),
    "tasks": (_("Tasks"), ("task.", "call.", "segment.", "appeal.")),
    "rules": (_("Rules"), ("policy.", "term", "reference.", "head.", "quality.", "project.")),
    "access": (_("Members and keys"), ("member.", "key.", "token.", "webhook_secret.")),
    "connections": (
        _("Providers and webhooks"),
        ("provider.", "callback.", "endpoint.", "delivery.", "webhook_secret."),
    ),
    "media": (_("Rooms and stored files"), ("room", "object.", "vod_")),
}
# Those that a task's own history does not word.
ACTIONS: wording.Words = {
    "callback.discarded": _("Callback discarded"),
    "callback.replayed": _("Callback read again"),
    "delivery.resent": _("Webhook sent again"),
    "endpoint.added": _("Webhook added"),
    "endpoint.removed": _("Webhook removed"),
    "head.activated": _("Trained model put to use"),
    "head.rolled_back": _("Trained model rolled back"),
    "key.created": _("API key made"),
    "key.renamed": _("API key renamed"),
    "key.revoked": _("API key revoked"),
    "key.rotated": _("API key replaced"),
    "member.connected": _("Single sign-on connected"),
    "member.invited": _("Member invited"),
    "member.joined": _("Member joined"),
    "member.password_changed": _("Password changed"),
    "member.password_reset": _("Password reset"),
    "member.removed": _("Member removed"),
    "member.saved": _("Member saved"),
    "member.uninvited": _("Invitation withdrawn"),
    "object.deleted": _("Object deleted"),
    "object.frozen": _("Object frozen"),
    "object.thawed": _("Object thawed"),
    "object.stored": _("Object stored"),
    "policy.created": _("Policy made"),
    "policy.deleted": _("Policy deleted"),
    "policy.updated": _("Policy changed"),
    "project.created": _("Project made"),
    "project.retention_set": _("Retention changed"),
    "project.target_set": _("Target times changed"),
    "provider.added": _("Provider added"),
    "provider.callback_replaced": _("Callback address replaced"),
    "provider.removed": _("Provider removed"),
    "provider.room_left": _("Room checking stopped"),
    "provider.room_watched": _("Room checking began"),
    "provider.updated": _("Provider changed"),
    "quality.changed": _("Quality settings changed"),
    "reference.added": _("Face or picture added"),
    "reference.changed": _("Face or picture changed"),
    "reference.removed": _("Face or picture removed"),
    "room.idle": _("Room went idle"),
    "room.started": _("Room checking began"),
    "room.stopped": _("Room checking stopped"),
    "room.stream_added": _("Stream added"),
    "room.stream_removed": _("Stream removed"),
    "room_app.saved": _("Room settings saved"),
    "task.deleted": _("Deleted"),
    "term.deleted": _("Term removed"),
    "term.saved": _("Term saved"),
    "terms.imported": _("Terms imported"),
    "terms.list_deleted": _("Term list removed"),
    "token.issued": _("Token issued"),
    "vod_events.configured": _("VOD callbacks set up"),
    "vod_file.deleted": _("VOD file deleted"),
    "vod_file.stored": _("VOD file stored"),
    "vod_procedure.deleted": _("Procedure deleted"),
    "vod_procedure.saved": _("Procedure saved"),
    "vod_template.created": _("Review template made"),
    "vod_template.deleted": _("Review template deleted"),
    "vod_template.updated": _("Review template changed"),
    "vod_upload.applied": _("VOD upload begun"),
    "webhook_secret.rotated": _("Webhook secret replaced"),
}
# The usual details, each with the vocabulary of its value. The rest are shown as they are stored.
DETAILS: dict[str, tuple[Any, str | None]] = {
    "access_key": (_("Access key"), None),
    "answer": (_("Decision"), "decision"),
    "decision": (_("Decision"), "decision"),
    "form": (_("Found in"), "form"),
    "ground": (_("Ground"), "label"),
    "label": (_("Label"), "label"),
    "list": (_("List"), None),
    "name": (_("Name"), None),
    "origin": (_("Came through"), None),
    "outcome": (_("Outcome"), "outcome"),
    "policy": (_("Policy"), None),
    "reason": (_("Reason"), None),
    "role": (_("Role"), None),
    "suggestion": (_("Suggestion"), "suggestion"),
    "term": (_("Term"), None),
    "undone": (_("Decision undone"), "decision"),
    "username": (_("Username"), None),
    "version": (_("Version"), None),
}


@dataclass(frozen=True)
class Line:
    entry: AuditEntry
    action: str
    task_id: str
    task_name: str | None
    details: list[tuple[str, str]]


def about(topic: str) -> Q:
    return Q(*(("action__startswith", start) for start in TOPICS[topic][1]), _connector=Q.OR)


def actions_worded_with(word: str) -> list[str]:
    known = ACTIONS | wording.EVENTS
    return [action for action, words in known.items() if word.casefold() in words.casefold()]


def describe(entry: AuditEntry, task_name: str | None) -> Line:
    known = wording.EVENTS.get(entry.action) or ACTIONS.get(entry.action)
    details = [
        _detail(name, value)
        for name, value in entry.details.items()
        if value not in (None, "", [], {})
    ]
    return Line(
        entry=entry,
        action=str(known or wording.in_words(entry.action.replace(".", " "), "event")),
        task_id=entry.subject.partition(":")[2],
        task_name=task_name,
        details=details,
    )


def _detail(name: str, value: object) -> tuple[str, str]:
    title, vocabulary = DETAILS.get(name, (name, None))
    if not isinstance(value, str):
        return str(title), json.dumps(value, ensure_ascii=False)
    return str(title), wording.in_words(value, vocabulary) if vocabulary else value
