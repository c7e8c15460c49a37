"""The gallery of known faces, and the hash bank."""

from functools import partial
from pathlib import PurePath

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern, path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from console.pages import wording
from console.pages.access import Visit, page_or_form
from console.pages.editing import attempt, back_to, changed_by, posted, row_action, searched
from console.pages.navigation import MODERATORS
from console.pages.paging import requested_page
from detection.vocabulary import Label, Suggestion
from tasks_api.actions import references
from tasks_api.errors import Refusal
from tasks_api.models.references import Reference, ReferenceKind

PAGES = {ReferenceKind.FACE: "faces", ReferenceKind.MEDIA: "bank"}
FIRST_LABELS = {ReferenceKind.FACE: Label.POLITICS, ReferenceKind.MEDIA: Label.AD}
EFFECTS = [(flag, wording.TERM_EFFECTS[flag]) for flag in (Suggestion.REVIEW, Suggestion.BLOCK)]


class ReferenceForm(forms.Form):
    name = forms.CharField(label=gettext_lazy("Name"), max_length=200)
    label = forms.ChoiceField(label=gettext_lazy("Label"), choices=list(wording.LABELS.items()))
    suggestion = forms.ChoiceField(label=gettext_lazy("When found"), choices=EFFECTS)


class NewReferenceForm(ReferenceForm):
    name = forms.CharField(
        label=gettext_lazy("Name"),
        max_length=200,
        required=False,
        widget=forms.TextInput({"placeholder": gettext_lazy("The file's name")}),
    )


@changed_by(MODERATORS)
def list_or_add(visit: Visit, kind: ReferenceKind) -> HttpResponse:
    form = NewReferenceForm(posted(visit), initial={"label": FIRST_LABELS[kind]})
    if form.is_valid():
        _add_files(visit, kind, form)
        if not form.errors:
            return back_to(visit, PAGES[kind])
    search = searched(visit)
    held = visit.project.references.filter(kind=kind, name__icontains=search).defer("signature")
    page = requested_page(visit.request, held.order_by("-id"))
    context = {
        "form": form,
        "search": search,
        "page": page,
        "labels": wording.LABELS,
        "effects": EFFECTS,
        "routes": {verb: f"{PAGES[kind]}-{verb}" for verb in ("change", "remove")},
    }
    return visit.render(f"manage/{PAGES[kind]}.html", context, 400 if form.errors else 200)


def _add_files(visit: Visit, kind: ReferenceKind, form: NewReferenceForm) -> None:
    """A file that is refused does not hold up the others."""
    given, added = dict(form.cleaned_data), 0
    if not (uploads := visit.request.FILES.getlist("files")):
        form.add_error(None, _("Choose a file."))
    for upload in uploads:
        details = given | {"name": given["name"] or PurePath(upload.name or "").stem[:200]}
        try:
            references.add_uploaded_reference(
                visit.project, kind, upload, actor=visit.actor, **details
            )
        except Refusal as refusal:
            form.add_error(None, f"{upload.name}: {refusal.message}")
        else:
            added += 1
    if added:
        done = ngettext("Added %(count)d file.", "Added %(count)d files.", added)
        messages.success(visit.request, done % {"count": added})


def _reference(visit: Visit, kind: ReferenceKind, row_id: str) -> Reference:
    return get_object_or_404(visit.project.references.defer("signature"), kind=kind, pk=row_id)


@changed_by(MODERATORS)
def change(visit: Visit, kind: ReferenceKind, row_id: str) -> HttpResponse:
    reference, form = _reference(visit, kind, row_id), ReferenceForm(visit.request.POST)
    if form.is_valid():
        references.change_reference(reference, **form.cleaned_data, actor=visit.actor)
        messages.success(visit.request, _("Saved “%(name)s”.") % form.cleaned_data)
    else:
        messages.error(visit.request, _("Nothing was saved. Give a name, a label and an effect."))
    return back_to(visit, PAGES[kind])


@changed_by(MODERATORS)
def remove(visit: Visit, kind: ReferenceKind, row_id: str) -> HttpResponse:
    reference = _reference(visit, kind, row_id)
    done = _("Removed “%(name)s”.") % {"name": reference.name}
    attempt(visit, partial(references.remove_reference, reference, actor=visit.actor), done)
    return back_to(visit, PAGES[kind])


def routes(kind: ReferenceKind) -> list[URLPattern]:
    return [
        path("", page_or_form(list_or_add), {"kind": kind}, name=PAGES[kind]),
        row_action("change", change, f"{PAGES[kind]}-change", kind=kind),
        row_action("remove", remove, f"{PAGES[kind]}-remove", kind=kind),
    ]
