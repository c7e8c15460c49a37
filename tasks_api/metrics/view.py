"""`GET /metrics`."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from detection.vocabulary import Medium
from tasks_api.calls.lanes import Lane
from tasks_api.health import readiness
from tasks_api.keys import bearer_token
from tasks_api.metrics import tallies
from tasks_api.metrics.gauges import PREFIX, gauges, up
from tasks_api.models.operations import Tally
from tasks_api.rest.errors import error_response

# Prometheus sees no increase in a series' first sample, so those that alerts watch begin at 0.
FROM_THE_START: dict[str, list[str]] = {
    tallies.CALL_PIECES_DROPPED.name: list(Lane),
    tallies.STREAM_SECONDS_DROPPED.name: [Medium.PICTURE, Medium.SOUND],
    tallies.TASKS_ENDED.name: ["file,FAILED,none"],
    tallies.DELIVERY_SECONDS.name: ["delivered", "retried", "failed"],
    tallies.REQUEST_SECONDS.name: ["5xx"],
}


class Everything(Collector):
    def collect(self) -> Iterator[Metric]:
        yield up(checks := readiness())
        if not checks["database"]:
            return
        yield from gauges()
        totals: defaultdict[str, dict[str, dict[str, float]]] = defaultdict(dict)
        totals |= {name: {each: {} for each in labels} for name, labels in FROM_THE_START.items()}
        for row in Tally.objects.order_by("labels"):
            totals[row.metric].setdefault(row.labels, {})[row.part] = row.value
        for counter in tallies.COUNTERS:
            yield _counter(counter, totals[counter.name])
        for histogram in tallies.HISTOGRAMS:
            yield _histogram(histogram, totals[histogram.name])


def _counter(counter: tallies.Counter, totals: dict[str, dict[str, float]]) -> Metric:
    family = CounterMetricFamily(PREFIX + counter.name, counter.meaning, labels=counter.labels)
    for labels, parts in totals.items():
        family.add_metric(labels.split(","), parts.get("", 0))
    return family


def _histogram(histogram: tallies.Histogram, totals: dict[str, dict[str, float]]) -> Metric:
    name = PREFIX + histogram.name
    family = HistogramMetricFamily(name, histogram.meaning, labels=histogram.labels)
    for labels, parts in totals.items():
        counts = accumulate(parts.get(str(bound), 0) for bound in tallies.BOUNDS)
        buckets = list(zip(map(floatToGoString, tallies.BOUNDS), counts, strict=True))
        family.add_metric(labels.split(",") if labels else [], buckets, parts.get(tallies.SUM, 0))
    return family


@require_safe
@never_cache
def serve_metrics(request: HttpRequest) -> HttpResponse:
    """The figures span all projects, so no project's key opens them."""
    if not settings.METRICS_TOKEN:
        return error_response(
            404, "not_found", "Metrics are off until SCREENROOM_METRICS_TOKEN is set."
        )
    given = bearer_token(request.headers.get("Authorization", "")) or ""
    if not constant_time_compare(given, settings.METRICS_TOKEN):
        refusal = error_response(
            401, "not_authenticated", "Send the metrics token as a bearer token."
        )
        refusal["WWW-Authenticate"] = "Bearer"
        return refusal
    return HttpResponse(generate_latest(Everything()), CONTENT_TYPE_PLAIN_0_0_4)
