import re
from datetime import datetime
from functools import cache, lru_cache
from typing import Any

from django import template
from django.templatetags.static import static
from django.utils import timezone
from django.utils.formats import number_format
from django.utils.html import format_html
from django.utils.translation import gettext as _

from console.pages import navigation, reasons, wording
from detection.vocabulary import Form
from tasks_api import health, links
from tasks_api.actions import foreign_jobs
from tasks_api.actions.audit import COMMAND_LINE, SYSTEM
from tasks_api.models import Segment, Task, TaskState

register = template.Library()
register.filter("words", wording.in_words)

UNPLAYED_TRACK = re.compile(r"cover \d+|video (?!1$)\d+")


@register.filter
def explained(text: object) -> str:
    return reasons.explain(str(text or ""))


@register.filter
def clock(seconds: float | None) -> str:
    """A time as a player shows it: 1:05, or 1:01:05."""
    minutes, second = divmod(int(seconds or 0), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


@register.filter
def stretches(gaps: list[tuple[float, float]]) -> list[tuple[float, str]]:
    """Where each starts, and its times. Those that read the same are given once."""
    starts: dict[str, float] = {}
    for start, end in gaps:
        starts.setdefault("–".join(dict.fromkeys([clock(start), clock(end)])), start)
    return [(start, times) for times, start in starts.items()]


@register.filter
def number(value: float) -> str:
    """For attributes, which must not take a language's decimal comma."""
    return f"{value:.3f}"


@register.filter
def percent(share: float) -> str:
    # Rounded down, so that 100% means certain, or finished.
    return f"{int(share * 100 + 1e-6)}%"


@register.filter
def age(moment: datetime) -> str:
    minutes = int((timezone.now() - moment).total_seconds() // 60)
    if minutes < 1:
        return _("just now")
    if minutes < 60:
        return _("%(count)d min ago") % {"count": minutes}
    if minutes < 48 * 60:
        return _("%(count)d h ago") % {"count": minutes // 60}
    return _("%(count)d d ago") % {"count": minutes // (24 * 60)}


@register.filter
def span(seconds: float) -> str:
    """A length of time in its largest unit, and in the next while that still matters."""
    minutes = int(seconds // 60)
    if minutes < 1:
        return _("%(count)d s") % {"count": seconds}
    if minutes < 60:
        return _("%(count)d min") % {"count": minutes}
    if minutes < 10 * 60 and minutes % 60:
        return _("%(hours)d h %(minutes)d min") % {"hours": minutes // 60, "minutes": minutes % 60}
    if minutes < 48 * 60:
        return _("%(count)d h") % {"count": minutes // 60}
    return _("%(count)d d") % {"count": minutes // (24 * 60)}


@register.filter
def grouped(count: int) -> str:
    return number_format(count, force_grouping=True)


@register.filter
def evidence_url(name: str) -> str:
    return _signed_frame_path(name, links.expiry())


@lru_cache(maxsize=4096)
def _signed_frame_path(name: str, ends: int) -> str:
    """An open list asks for the same fifty again and again, and signing them is slow."""
    return links.media_path(name, "image/jpeg", ends)


@register.filter
def seek_time(segment: Segment) -> str:
    """A picture is judged at its strongest frame; words and sounds are heard from their start."""
    return number(segment.peak if segment.form in (Form.IMAGE, Form.OCR) else segment.start)


@register.filter
def is_off_screen(segment: Segment) -> bool:
    """Whether it lies in cover art or a second video track, which a browser does not show."""
    return bool(UNPLAYED_TRACK.fullmatch(segment.track))


@register.filter
def box_points(box: list[int]) -> str:
    left, top, right, bottom = box
    return f"{left},{top} {right},{top} {right},{bottom} {left},{bottom}"


@register.filter
def state_words(task: Task) -> str:
    is_live = task.is_live and task.state == TaskState.RUNNING
    return _("Live") if is_live else wording.in_words(task.state, "state")


@register.filter
def kind_icon(task: Task) -> str:
    if task.is_live:
        return "call" if task.kind == "call" else "live"
    return "cloud" if task.origin == foreign_jobs.ORIGIN else task.media.get("kind") or "file"


@register.filter
def actor_name(actor: str) -> str:
    kind, _separator, name = actor.partition(":")
    if kind == "key":
        return _("API key %(key)s") % {"key": f"…{name[-4:]}"}
    if kind == "user":
        return name
    if kind == "provider":
        return _("Cloud: %(name)s") % {"name": name}
    return {SYSTEM.name: _("System"), COMMAND_LINE.name: _("Command line")}.get(actor, actor)


@register.simple_tag
@cache
def icon(name: str) -> str:
    markup = '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>'
    return format_html(markup, static("icons.svg"), name)


@register.simple_tag(takes_context=True)
def menu(context: template.Context) -> list[tuple[str, list[navigation.Link]]]:
    visit = context["visit"]
    return navigation.menu_for(visit.member.role, visit.request.path)


@register.inclusion_tag("parts/health.html")
def health_banner() -> dict[str, Any]:
    return {"models": health.model_problems(), "idle_queues": health.idle_queues()}
