"""The pages where items are decided."""

from django.urls import path, re_path
from django.views.decorators.http import require_POST, require_safe

from console.pages import preferences, review
from console.pages.access import TASK, page_or_form

urlpatterns = [
    path("preferences/", page_or_form(preferences.show_or_save), name="preferences"),
    path("review/", require_safe(review.open_next), name="review"),
    path("review/skipped/", require_POST(review.return_to_skipped), name="review-skipped"),
    re_path(rf"^review/{TASK}/$", page_or_form(review.show_or_decide), name="item"),
    re_path(rf"^review/{TASK}/skip/$", require_POST(review.skip), name="item-skip"),
    re_path(rf"^review/{TASK}/take/$", require_POST(review.take_over), name="item-take"),
    re_path(rf"^review/{TASK}/watch/$", require_POST(review.watch), name="item-watch"),
]
