"""The project's terms: list, add and remove."""

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import wording
from console.pages.access import Visit, for_moderators
from console.pages.paging import requested_page
from detection.text.normalise import term_key
from detection.vocabulary import Label, Suggestion
from tasks_api.actions.terms import delete_term, save_term
from tasks_api.errors import Refusal
from tasks_api.models import Term


class TermForm(forms.Form):
    term = forms.CharField(label=gettext_lazy("Word or phrase"), max_length=200)
    label = forms.ChoiceField(
        label=gettext_lazy("Label"), choices=list(wording.LABELS.items()), initial=Label.AD
    )
    suggestion = forms.ChoiceField(
        label=gettext_lazy("When found"),
        choices=list(wording.TERM_EFFECTS.items()),
        initial=Suggestion.REVIEW,
    )
    list_name = forms.CharField(
        label=gettext_lazy("List"), max_length=100, required=False, initial=Term.DEFAULT_LIST
    )


@for_moderators
def list_or_add(visit: Visit) -> HttpResponse:
    form = TermForm(visit.request.POST if visit.request.method == "POST" else None)
    if form.is_valid():
        try:
            return _add(visit, form)
        except Refusal as refusal:
            form.add_error("term", refusal.message)
    terms = visit.project.terms.order_by("-id")
    # PostgreSQL refuses a NUL in a query.
    if search := visit.request.GET.get("search", "").replace("\0", "").strip():
        terms = terms.filter(
            Q(text__icontains=search) | Q(key__contains=term_key(search) or search)
        )
    context = {"form": form, "search": search, "page": requested_page(visit.request, terms)}
    return visit.render("pages/terms.html", context, 400 if form.errors else 200)


def _add(visit: Visit, form: TermForm) -> HttpResponse:
    given = form.cleaned_data
    term, created = save_term(
        visit.project,
        given["term"],
        label=given["label"],
        suggestion=given["suggestion"],
        list_name=given["list_name"] or Term.DEFAULT_LIST,
        actor=visit.actor,
    )
    done = _("Added “%(term)s”.") if created else _("Updated “%(term)s”, which was listed already.")
    messages.success(visit.request, done % {"term": term.text})
    return redirect("terms")


@for_moderators
def remove(visit: Visit, term_id: str) -> HttpResponse:
    term = get_object_or_404(visit.project.terms, pk=term_id)
    delete_term(term, actor=visit.actor)
    messages.success(visit.request, _("Removed “%(term)s”.") % {"term": term.text})
    return redirect("terms")
