"""How the queue, the detectors and the workers are doing."""

from bisect import bisect_right
from collections import Counter
from typing import Any

from django.http import HttpResponse
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from console.pages import charts, wording
from console.pages.access import Visit, for_readers
from console.pages.charts import Series, per_cent
from console.templatetags.screenroom import grouped, span
from tasks_api.figures import DAY, HOUR, Figures, percentile
from tasks_api.search.indexing import catch_up
from tasks_api.workload import pools

PERIODS = {
    "day": (gettext_lazy("24 hours"), HOUR, 24),
    "week": (gettext_lazy("7 days"), DAY, 7),
    "month": (gettext_lazy("30 days"), DAY, 30),
}
AGES = (5 * 60, 15 * 60, 3600, 4 * 3600, 24 * 3600)
MOST_LABELS = 12
POOLS = {
    "files": gettext_lazy("Files"),
    "live": gettext_lazy("Calls"),
    "streams": gettext_lazy("Streams"),
    "network": gettext_lazy("Downloads and webhooks"),
}


@for_readers
def show_dashboard(visit: Visit) -> HttpResponse:
    period = asked if (asked := visit.request.GET.get("period", "")) in PERIODS else "day"
    _title, step, count = PERIODS[period]
    is_behind = not catch_up(visit.project)
    figures = Figures(visit.project, step, count)
    # Translators: a month and a day on a chart's axis, as a Django date format.
    pattern = "H:i" if step == HOUR else _("M j")
    times = [date_format(start, pattern) for start in figures.starts]
    labels = figures.tasks_by_label()[:MOST_LABELS]
    context = {
        "period": period,
        "periods": [(name, title) for name, (title, *_rest) in PERIODS.items()],
        "is_behind": is_behind,
        **_backlog(figures, times),
        **_volume(figures, times),
        **_time_to_decision(figures, times),
        "labels": [
            (label, tasks, per_cent(tasks / labels[0][1]), label in wording.LABELS)
            for label, tasks in labels
        ],
        "detectors": _detectors(figures),
        "pools": [(POOLS[pool.queue], pool) for pool in pools(visit.project)],
    }
    return visit.render("pages/dashboard.html", context)


def _backlog(figures: Figures, times: list[str]) -> dict[str, Any]:
    waiting = figures.waiting
    ages = Counter(bisect_right(AGES, seconds) for seconds, _late in waiting)
    late = Counter(bisect_right(AGES, seconds) for seconds, is_late in waiting if is_late)
    names = [
        _("Under %(time)s") % {"time": span(AGES[0])},
        *(f"{span(AGES[place])} – {span(end)}" for place, end in enumerate(AGES[1:])),
        _("Over %(time)s") % {"time": span(AGES[-1])},
    ]
    most = max(ages.values(), default=1)
    return {
        "waiting": len(waiting),
        "overdue": late.total(),
        "oldest": max((seconds for seconds, _late in waiting), default=None),
        "ages": [
            (name, ages[band], late[band], per_cent(ages[band] / most), per_cent(late[band] / most))
            for band, name in enumerate(names)
        ],
        "backlog": charts.columns(
            times, [Series(_("Waiting"), "primary", figures.backlog())], grouped
        ),
    }


def _volume(figures: Figures, times: list[str]) -> dict[str, Any]:
    steps = figures.volume()
    kinds = [(code, wording.SUGGESTIONS[code]) for code in ("block", "review", "pass")]
    series = [
        Series(name, code or "neutral", [step[code] for step in steps])
        for code, name in [*kinds, (None, _("No result"))]
    ]
    return {
        "submitted": sum(step.total() for step in steps),
        "volume": charts.columns(times, series, grouped),
    }


def _time_to_decision(figures: Figures, times: list[str]) -> dict[str, Any]:
    decided, steps = figures.decided, figures.waits()
    series = [
        Series(_("Median"), "primary", [percentile(waits, 0.5) for waits in steps]),
        Series(_("90th percentile"), "faint", [percentile(waits, 0.9) for waits in steps]),
    ]
    return {
        "decided": len(decided),
        "median": percentile([item.seconds for item in decided], 0.5),
        "on_time": sum(item.is_on_time for item in decided) / len(decided) if decided else None,
        "waits": charts.columns(
            times, series, span, rounding=charts.round_seconds, is_stacked=False
        ),
    }


def _detectors(figures: Figures) -> list[dict[str, Any]]:
    """Those that waste the most of the moderators' time come first."""
    judged = [row for row in figures.flags if row["judged"]]
    return [
        row | {"share": (share := row["wrong"] / row["judged"]), "width": per_cent(share)}
        for row in sorted(judged, key=lambda row: (-row["wrong"], -row["judged"], row["label"]))
    ]
