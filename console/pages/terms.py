"""The project's terms: list, add, remove, import and export."""

from functools import partial

from django import forms
from django.contrib import messages
from django.db.models import Count, Q, QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST, require_safe

from console.pages import wording
from console.pages.access import Visit, for_moderators, for_readers, page_or_form
from console.pages.editing import attempt, back_to, changed_by, posted, row_action, searched
from console.pages.navigation import MODERATORS
from console.pages.paging import requested_page
from detection.text.normalise import term_key
from detection.vocabulary import Label, Suggestion
from tasks_api.actions import terms
from tasks_api.errors import Refusal
from tasks_api.models import Term
from tasks_api.term_files import encodings
from tasks_api.term_files.reading import Choices, read_terms
from tasks_api.term_files.writing import FORMATS, download

MOST_SHOWN = 8
LAYOUTS = {
    "auto": gettext_lazy("Find out"),
    "lines": gettext_lazy("Lines: one term a line"),
    "separated": gettext_lazy("Separated: by commas or semicolons"),
}


class PlacingForm(forms.Form):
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

    def clean_list_name(self) -> str:
        return self.cleaned_data["list_name"] or Term.DEFAULT_LIST


class TermForm(PlacingForm):
    term = forms.CharField(label=gettext_lazy("Word or phrase"), max_length=200)
    field_order = ["term"]


class ImportForm(PlacingForm):
    file = forms.FileField(label=gettext_lazy("File"))
    encoding = forms.ChoiceField(
        label=gettext_lazy("Encoding"),
        choices=[("", LAYOUTS["auto"]), *encodings.NAMES.items()],
        required=False,
    )
    layout = forms.ChoiceField(label=gettext_lazy("Layout"), choices=list(LAYOUTS.items()))
    replace = forms.BooleanField(
        label=gettext_lazy("Remove the terms that the file lacks from its lists"), required=False
    )


def _filtered(visit: Visit) -> QuerySet[Term]:
    found = visit.project.terms.order_by("-id")
    if search := searched(visit):
        found = found.filter(
            Q(text__icontains=search) | Q(key__contains=term_key(search) or search)
        )
    if name := searched(visit, "list"):
        found = found.filter(list_name=name)
    if label := searched(visit, "label"):
        found = found.filter(label=label)
    return found


@changed_by(MODERATORS)
def list_or_add(visit: Visit) -> HttpResponse:
    chosen = {name: searched(visit, name) for name in ("search", "list", "label")}
    form = TermForm(posted(visit), initial={"list_name": chosen["list"] or Term.DEFAULT_LIST})
    if form.is_valid():
        try:
            return _add(visit, form)
        except Refusal as refusal:
            form.add_error("term", refusal.message)
    context = {
        "form": form,
        "chosen": chosen,
        "labels": wording.LABELS,
        "lists": visit.project.terms.values_list("list_name")
        .annotate(Count("id"))
        .order_by("list_name"),
        "page": requested_page(visit.request, _filtered(visit)),
    }
    return visit.render("manage/terms.html", context, 400 if form.errors else 200)


def _add(visit: Visit, form: TermForm) -> HttpResponse:
    given = dict(form.cleaned_data)
    term, created = terms.save_term(visit.project, given.pop("term"), **given, actor=visit.actor)
    done = _("Added “%(term)s”.") if created else _("Updated “%(term)s”, which was listed already.")
    messages.success(visit.request, done % {"term": term.text})
    return redirect("terms")


@changed_by(MODERATORS)
def remove(visit: Visit, row_id: str) -> HttpResponse:
    term = get_object_or_404(visit.project.terms, pk=row_id)
    done = _("Removed “%(term)s”.") % {"term": term.text}
    attempt(visit, partial(terms.delete_term, term, actor=visit.actor), done)
    return back_to(visit, "terms")


@changed_by(MODERATORS)
def remove_list(visit: Visit) -> HttpResponse:
    name = searched(visit, "list")
    done = _("Removed the list “%(name)s”.") % {"name": name}
    attempt(visit, partial(terms.delete_list, visit.project, name, actor=visit.actor), done)
    return redirect("terms")


@for_moderators
def import_file(visit: Visit) -> HttpResponse:
    form, plan = ImportForm(posted(visit), visit.request.FILES or None), None
    if form.is_valid():
        given = dict(form.cleaned_data)
        upload, replace = given.pop("file"), given.pop("replace")
        try:
            file = read_terms(upload, Choices(**given))
        except Refusal as refusal:
            form.add_error(None, refusal.message)
        else:
            if visit.request.POST.get("do") == "import":
                done = terms.import_terms(visit.project, file, replace=replace, actor=visit.actor)
                told = _("Imported: %(added)d added, %(updated)d updated, %(removed)d removed.")
                messages.success(visit.request, told % done.counts)
                return redirect("terms")
            plan = terms.plan_import(visit.project, file, replace=replace)
    context = {"form": form, "plan": plan, "shown": f":{MOST_SHOWN}"}
    is_refused = form.errors and not visit.in_background
    return visit.render("manage/terms_import.html", context, 400 if is_refused else 200)


@for_readers
def export(visit: Visit, file_format: str) -> HttpResponse:
    if file_format not in FORMATS:
        raise Http404
    return download(_filtered(visit), file_format)


urlpatterns = [
    path("", page_or_form(list_or_add), name="terms"),
    path("import/", page_or_form(import_file), name="terms-import"),
    path("export.<slug:file_format>", require_safe(export), name="terms-export"),
    path("remove/", require_POST(remove_list), name="terms-remove"),
    row_action("remove", remove, "term-remove"),
]
