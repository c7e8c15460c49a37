from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest

PAGE_SIZE = 50


def requested_page(request: HttpRequest, rows: QuerySet[Any]) -> "Page[Any]":
    """A page number past the end gives the last page, since lists shrink while they are open."""
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))
