"""A replay, as the policy page draws it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _

from console.pages.policy_words import RULES
from detection.options import Thresholds
from tasks_api.replay import DECISIONS, Replay

MOST_EXAMPLES = 6
# Of the chart of a label's scores, in its own units.
BINS, WIDTH, HEIGHT = 20, 200, 26


@dataclass(frozen=True)
class Shift:
    before: int
    after: int
    # Whether these tasks would get the opposite of what a moderator decided.
    is_against: bool = False

    @property
    def change(self) -> str:
        return (
            f"{self.after - self.before:+}".replace("-", "−") if self.after != self.before else ""
        )


def summary(replay: Replay) -> dict[str, Any]:
    before, after = replay.tally("before"), replay.tally("after")
    rows = {}
    for suggestion, counts in after.items():
        opposite = {"pass": "block", "block": "pass"}.get(suggestion)
        rows[suggestion] = [
            *(Shift(before[suggestion][d], counts[d], d == opposite) for d in DECISIONS),
            Shift(sum(before[suggestion].values()), sum(counts.values())),
        ]
    changed = replay.changed
    return {
        "tasks": len(replay.outcomes),
        "rows": rows,
        "changed": len(changed),
        "examples": changed[:MOST_EXAMPLES],
        "more": max(0, len(changed) - MOST_EXAMPLES),
        "newly_missed": sum(o.is_wrong and o.decision == "block" for o in changed),
        "newly_blocked": sum(o.is_wrong and o.decision == "pass" for o in changed),
        "lacking_scores": replay.lacking_scores,
        "not_replayed": [RULES[name] for name in replay.not_replayed],
    }


def chart(scores: list[tuple[float, str]], thresholds: Thresholds) -> dict[str, Any] | None:
    """Where past scores lie against the thresholds."""
    if not scores:
        return None
    steps = {"review": thresholds.review, "block": thresholds.block}
    above = sum(score >= thresholds.review for score, _decision in scores)
    words = _("%(above)d of %(total)d files score at or above the review threshold.")
    return {
        "bars": list(_bars(scores)),
        "lines": {step: f"{at * WIDTH:.1f}" for step, at in steps.items() if at},
        "title": words % {"above": above, "total": len(scores)},
    }


def _bars(scores: list[tuple[float, str]]) -> Iterator[tuple[str, str]]:
    """Each decision's outlines. Heights are logarithmic, since nearly all scores are low."""
    counts = Counter((min(int(score * BINS), BINS - 1), decision) for score, decision in scores)
    totals = [sum(counts[number, d] for d in DECISIONS) for number in range(BINS)]
    step, floors = WIDTH // BINS, [float(HEIGHT)] * BINS
    for decision in ("block", "pass", "undecided"):
        outline = ""
        for number, total in enumerate(totals):
            if count := counts[number, decision]:
                height = HEIGHT * math.log1p(total) / math.log1p(max(totals)) * count / total
                outline += f"M{number * step + 1} {floors[number]:.1f}"
                outline += f"v-{height:.1f}h{step - 2}v{height:.1f}z"
                floors[number] -= height
        if outline:
            yield decision, outline
