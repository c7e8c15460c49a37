"""The pages where items are decided."""

from django.urls import path, re_path
from django.views.decorators.http import require_POST, require_safe

from console.pages import deciding, marking, preferences, quality, review, statement
from console.pages.access import TASK, page_or_form

# An appeal or a second review has the same routes as a task, under an id of its own.
ITEM = rf"^review/{TASK}/"

urlpatterns = [
    path("preferences/", page_or_form(preferences.show_or_save), name="preferences"),
    path("quality/", require_safe(quality.show_quality), name="quality"),
    path("quality/settings/", require_POST(quality.save_settings), name="quality-settings"),
    path("review/", require_safe(review.open_next), name="review"),
    path("review/skipped/", require_POST(deciding.return_to_skipped), name="review-skipped"),
    path("review/undo/", require_POST(deciding.undo), name="review-undo"),
    re_path(rf"{ITEM}$", page_or_form(deciding.show_or_decide), name="item"),
    re_path(rf"{ITEM}statement/$", require_safe(statement.show_statement), name="item-statement"),
    *(
        re_path(rf"{ITEM}{name}/$", require_POST(view), name=f"item-{name}")
        for name, view in {
            "skip": deciding.skip,
            "escalate": deciding.escalate,
            "take": review.take_over,
            "watch": review.watch,
            "ahead": review.name_next,
            "mark": marking.mark_segment,
            "add": marking.add_segment,
            "note": marking.add_note,
        }.items()
    ),
]
