"""Starts a Tencent VOD review by hand: on an upload, a stored file or an earlier task's media."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, re_path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages.access import Visit, for_moderators, page_or_form
from console.pages.paging import requested_page
from tasks_api.actions import tencent_files as files
from tasks_api.actions.tasks import Source
from tasks_api.actions.tencent_reviews import COVER, MEDIA, ReviewOrder, start_review
from tasks_api.actions.tencent_templates import list_templates
from tasks_api.errors import NotFound, Refusal
from tasks_api.models import Project
from tasks_api.models.tencent import VodTask, VodTaskKind
from tasks_api.vendors.tencent_vod.files import DEFAULT_REGION, extension_of


class ReviewForm(forms.Form):
    file = forms.FileField(label=gettext_lazy("Video or audio"), required=False)
    cover = forms.FileField(label=gettext_lazy("Its cover, if any"), required=False)
    stored = forms.CharField(
        label=gettext_lazy("Or a FileId, or a task's id"), required=False, max_length=64
    )
    plan = forms.ChoiceField(label=gettext_lazy("Template or procedure"))

    def __init__(self, project: Project, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.project = project
        templates = [
            (
                f"template:{each.definition}",
                f"{each.definition} {each.name}: {', '.join(each.labels)}",
            )
            for each in list_templates(project)
        ]
        reviewing = project.vod_procedures.exclude(definition=None).order_by("name")
        procedures = [(f"procedure:{each.name}", each.name) for each in reviewing]
        groups = [(_("Review templates"), templates), (_("Procedures"), procedures)]
        self.fields["plan"].choices = [group for group in groups if group[1]]  # type: ignore[attr-defined]

    def clean(self) -> None:
        given = self.cleaned_data
        if not self.errors and bool(given["file"]) == bool(given["stored"]):
            raise forms.ValidationError(_("Choose a file or give an id, but not both."))
        if given.get("cover") and given.get("stored"):
            raise forms.ValidationError(_("A cover can only be uploaded with its file."))

    def order(self) -> ReviewOrder:
        kind, _colon, name = self.cleaned_data["plan"].partition(":")
        if kind == "template":
            return ReviewOrder.of_template(self.project, int(name), [MEDIA, COVER])
        order = ReviewOrder.of_procedure(self.project, name)
        if order is None:
            raise Refusal("no_review", _("This procedure no longer holds a review."))
        return order


@for_moderators
def list_or_start(visit: Visit) -> HttpResponse:
    request = visit.request
    form = ReviewForm(visit.project, initial={"stored": request.GET.get("stored", "")})
    if request.method == "POST":
        form = ReviewForm(visit.project, request.POST, request.FILES)
    if form.is_valid():
        try:
            review = _start(visit, form)
        except Refusal as refusal:
            form.add_error(None, refusal.message)
        else:
            messages.success(request, _("Started the review %(id)s.") % {"id": review.id})
            return redirect("vod")
    page = requested_page(request, files.live_files(visit.project).order_by("-created_at", "id"))
    reviews = visit.project.vod_tasks.filter(kind=VodTaskKind.REVIEW).order_by("created_at")
    on_page = reviews.filter(file_id__in=[file.id for file in page])
    latest = {
        r.file_id: r.task or r.cover_task for r in on_page.select_related("task", "cover_task")
    }
    context = {"form": form, "page": page, "rows": [(file, latest.get(file.id)) for file in page]}
    return visit.render("pages/vod.html", context, 400 if form.errors else 200)


@for_moderators
def delete(visit: Visit, file_id: str) -> HttpResponse:
    file = get_object_or_404(visit.project.vod_files, pk=file_id)
    if visit.request.method != "POST":
        return visit.render("pages/vod_delete.html", {"file": file})
    files.delete_file(file, actor=visit.actor)
    messages.success(visit.request, _("Deleted the file %(id)s.") % {"id": file_id})
    return redirect("vod")


def _start(visit: Visit, form: ReviewForm) -> VodTask:
    project, given, order = visit.project, form.cleaned_data, form.order()
    if given["file"]:
        media = Source.from_upload(project, given["file"])
        cover = Source.from_upload(project, given["cover"]) if given["cover"] else None
        return _add(visit, media, cover, order)
    task = project.tasks.filter(pk=given["stored"]).first()
    file_id = task.input.get("file_id", "") if task else given["stored"]
    if file := files.live_files(project).filter(pk=file_id).first():
        return start_review(file, order, actor=visit.actor)
    if task is None or task.blob is None:
        raise NotFound("not_found", _("No file, and no task with stored media, has this id."))
    return _add(visit, Source(task.name, {}, task.blob), None, order)


def _add(visit: Visit, media: Source, cover: Source | None, order: ReviewOrder) -> VodTask:
    assert media.blob is not None
    fields = {
        "name": media.name,
        "extension": extension_of(media.name),
        "cover_extension": extension_of(cover.name) if cover else "",
        "region": DEFAULT_REGION,
    }
    cover_blob = cover.blob if cover else None
    review = files.add_upload(
        visit.project, media.blob, cover_blob, fields, order, actor=visit.actor
    )[1]
    assert review is not None
    return review


urlpatterns = [
    path("", page_or_form(list_or_start), name="vod"),
    re_path(r"^(?P<file_id>[0-9]{1,32})/delete/$", page_or_form(delete), name="vod-delete"),
]
