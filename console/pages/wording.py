"""What moderators read in place of the API's codes."""

from typing import Any

from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from tasks_api.actions.cloud_findings import CHECK_PREFIX

Words = dict[str, Any]

LABELS: Words = {
    "porn": _("Sexual content"),
    "terror": _("Violence"),
    "politics": _("Politics"),
    "ad": _("Advertising"),
    "abuse": _("Abuse"),
    "contraband": _("Contraband"),
    "flood": _("Spam"),
    "moan": _("Sexual sounds"),
    "scam": _("Scam"),
    "synthetic_voice": _("Synthetic voice"),
    "face_swap": _("Face swap"),
}
# What a segment's `sub_label` says flagged it.
CAUSES: Words = LABELS | {
    "nudity": _("Nudity"),
    "gun": _("Gun"),
    "qr_code": _("QR code"),
    "known_media": _("In the hash bank"),
    "face": _("Known face"),
    "text": _("Meaning of text"),
    "sexual_text": _("Sexual text"),
    "violent_text": _("Violent text"),
    "abusive_text": _("Abusive text"),
    "promotion": _("Promotion"),
    "illicit_offer": _("Illicit offer"),
    "scam_talk": _("Scam talk"),
    "repetition": _("Repetition"),
    "mashing": _("Random keys"),
    "term": _("Term"),
    "starter_term": _("Starter term"),
    "homophone": _("Sounds like a term"),
    "messenger": _("Messenger id"),
    "link": _("Link"),
    "phone": _("Phone number"),
    "scream": _("Scream"),
    "gunshot": _("Gunshot"),
}
FORMS: Words = {
    "image": _("Picture"),
    "ocr": _("Screen text"),
    "asr": _("Speech"),
    "voice": _("Sound"),
}
CHECKS: Words = {
    "nudity": _("Nudity"),
    "guns": _("Guns"),
    "qr_codes": _("QR codes"),
    "known_media": _("Known pictures and clips"),
    "known_faces": _("Known faces"),
    "face_swap": _("Face swap"),
    "screen_text": _("Screen text"),
    "speech": _("Speech"),
    "sounds": _("Sounds"),
    "synthetic_voice": _("Synthetic voice"),
    "subtitles": _("Subtitles"),
    "terms": _("Terms"),
    "text_model": _("Meaning of text"),
    "contacts": _("Contact details"),
    "flood": _("Repetition"),
    "media": _("The media itself"),
}
CHECK_STATUSES: Words = {
    "done": _("Checked"),
    "partial": _("Partly checked"),
    "unavailable": _("Not checked"),
    "not_applicable": _("Nothing to check"),
}
STATES: Words = {
    "PENDING": _("Waiting"),
    "STARTING": _("Starting"),
    "RUNNING": _("Checking"),
    "RECOVERING": _("Recovering"),
    "STOPPING": _("Stopping"),
    "STOPPED": _("Stopped"),
    "SUCCEEDED": _("Checked"),
    "FAILED": _("Failed"),
    "DELETING": _("Deleting"),
}
SUGGESTIONS: Words = {
    "pass": pgettext_lazy("suggestion", "Pass"),
    "review": pgettext_lazy("suggestion", "Review"),
    "block": pgettext_lazy("suggestion", "Block"),
}
DECISIONS: Words = {"pass": _("Passed"), "block": _("Blocked")}
MARKS: Words = {"confirmed": _("Confirmed"), "dismissed": _("Dismissed"), "added": _("Added")}
OUTCOMES: Words = {"upheld": _("Upheld"), "overturned": _("Overturned")}
TERM_EFFECTS: Words = {
    "review": _("Send to review"),
    "block": _("Suggest blocking"),
    "pass": _("Allow as an exception"),
}
EVENTS: Words = {
    "task.created": _("Submitted"),
    "task.pending": _("Retried"),
    "task.starting": _("Taken by a worker"),
    "task.running": _("Checking began"),
    "task.cloud_asked": _("Sent to the cloud"),
    "task.recovering": _("Interrupted"),
    "task.stopping": _("Asked to stop"),
    "task.stopped": _("Stopped"),
    "task.succeeded": _("Checked"),
    "task.failed": _("Failed"),
    "task.deleting": _("Asked to delete"),
    "task.updated": _("Settings changed"),
    "task.republished": _("Results sent again"),
    "task.output_failed": _("Results could not be sent"),
    "task.decided": _("Decided"),
    "task.reopened": _("Back in the queue, with a new finding"),
    "task.taken_over": _("Taken over"),
    "task.undone": _("Decision undone"),
    "task.escalated": _("Escalated"),
    "task.escalation_undone": _("Escalation undone"),
    "task.noted": _("Note left"),
    "task.remembered": _("Added to the hash bank"),
    "task.not_remembered": _("Could not be added to the hash bank"),
    "task.second_review": _("Second review"),
    "task.second_review_undone": _("Second review undone"),
    "segment.confirmed": _("Finding confirmed"),
    "segment.dismissed": _("Finding dismissed"),
    "segment.unmarked": _("Finding unmarked"),
    "segment.added": _("Finding added"),
    "segment.removed": _("Finding removed"),
    "appeal.filed": _("Appealed"),
    "appeal.decided": _("Appeal answered"),
    "appeal.reopened": _("Appeal reopened"),
    "quality.changed": _("Quality settings changed"),
    "call.escalated": _("Level raised"),
}
IDLE_QUEUES: Words = {
    "files": _("No worker is ready to check files, so new tasks will wait."),
    "live": _("No worker is ready to check calls, so they go unchecked."),
    "streams": _("No worker is ready to check live streams, so they go unchecked."),
    "network": _("No worker is ready to fetch URLs or send webhooks, so these will wait."),
}

VOCABULARIES: dict[str, Words] = {
    "label": LABELS,
    "cause": CAUSES,
    "form": FORMS,
    "check": CHECKS,
    "status": CHECK_STATUSES,
    "state": STATES,
    "suggestion": SUGGESTIONS,
    "decision": DECISIONS,
    "mark": MARKS,
    "outcome": OUTCOMES,
    "effect": TERM_EFFECTS,
    "event": EVENTS,
    "idle": IDLE_QUEUES,
}


def numbered_labels() -> list[tuple[str, Any, str]]:
    """Each label's code and words, and the digit that picks it while digits last."""
    digits = iter("1234567890")
    return [(code, words, next(digits, "")) for code, words in LABELS.items()]


def in_words(code: str, vocabulary: str) -> str:
    """Plug-ins and cloud providers bring codes of their own, which are shown as they are."""
    if vocabulary == "check" and code.startswith(CHECK_PREFIX):
        return str(_("Cloud: %(name)s") % {"name": code.removeprefix(CHECK_PREFIX)})
    spaced = code.replace("_", " ")
    # A label that nothing could judge stands in `coverage` as a check.
    known = VOCABULARIES[vocabulary].get(code) or LABELS.get(code)
    return str(known or spaced[:1].upper() + spaced[1:])
