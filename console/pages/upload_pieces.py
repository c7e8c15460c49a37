"""Takes a large file from the upload page in pieces, so that a broken connection loses only one."""

from django import forms
from django.http import HttpResponse, JsonResponse
from django.urls import reverse

from console.pages.access import Visit, for_moderators
from console.pages.answers import cleaned
from console.pages.reasons import explain
from tasks_api.actions import uploads
from tasks_api.errors import Refusal
from tasks_api.models.uploads import Upload


class BeginningForm(forms.Form):
    name = forms.CharField()
    length = forms.IntegerField(min_value=1)


class PieceForm(forms.Form):
    offset = forms.IntegerField(min_value=0)
    piece = forms.FileField()


@for_moderators
def begin(visit: Visit) -> HttpResponse:
    try:
        given = cleaned(BeginningForm(visit.request.POST))
        upload = uploads.begin_upload(visit.project, given["length"], given["name"], "")
    except Refusal as refusal:
        return _refuse(refusal)
    return _state(upload, status=201)


@for_moderators
def go_on(visit: Visit, upload_id: str) -> HttpResponse:
    """A GET says how much has come, and a POST adds to it."""
    request = visit.request
    try:
        upload = uploads.find_upload(visit.project, upload_id)
        if request.method == "POST":
            given = cleaned(PieceForm(request.POST, request.FILES))
            upload = uploads.append_piece(upload, given["offset"], given["piece"].chunks())
    except Refusal as refusal:
        return _refuse(refusal)
    return _state(upload)


@for_moderators
def cancel(visit: Visit, upload_id: str) -> HttpResponse:
    try:
        uploads.delete_upload(uploads.find_upload(visit.project, upload_id))
    except Refusal as refusal:
        return _refuse(refusal)
    return HttpResponse(status=204)


def _state(upload: Upload, status: int = 200) -> HttpResponse:
    url, cancel_url = (
        f"{reverse(name, args=[upload.id])}?project={upload.project_id}"
        for name in ("upload-pieces", "upload-cancel")
    )
    state = {"id": upload.id, "offset": upload.offset, "url": url, "cancel": cancel_url}
    return JsonResponse(state, status=status)


def _refuse(refusal: Refusal) -> HttpResponse:
    return JsonResponse({"problems": [explain(refusal.message)]}, status=refusal.status)
