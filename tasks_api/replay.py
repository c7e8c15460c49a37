"""What other rules would have made of past tasks, from their stored scores. No model runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from django.db.models import QuerySet

from detection.options import Thresholds
from detection.vocabulary import CheckStatus, Suggestion, strictest
from tasks_api.actions.cloud_findings import CHECK_PREFIX
from tasks_api.models import Policy, Segment, Task, TaskState
from tasks_api.models.policies import PolicyVersion
from tasks_api.rules import DEFAULT_RULES, Rules, combine

MOST_TASKS = 2000
# The other rules change what the detectors are given, which only a new check can show.
REPLAYED = (
    *("labels", "labels_if_installed", "forms"),
    *("thresholds", "required_checks", "starter_terms"),
)
UNDECIDED = "undecided"
DECISIONS = ("pass", "block", UNDECIDED)
_UNFINISHED = (CheckStatus.PARTIAL, CheckStatus.UNAVAILABLE)

Hit = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    id: str
    name: str
    decision: str | None
    before: Suggestion
    after: Suggestion
    # The finding behind the stricter of the two. None where a gap in the checks is.
    label: str | None
    score: float | None
    # Whether the new rules ask about something that was never checked.
    lacks_scores: bool

    @property
    def is_wrong(self) -> bool:
        """Whether the new rules alone would do the opposite of what a moderator did."""
        return self.decision is not None and self.after not in (self.decision, Suggestion.REVIEW)


@dataclass
class Replay:
    outcomes: list[Outcome] = field(default_factory=list)
    # By label: each task's highest score that a threshold judges, and its decision.
    scores: dict[str, list[tuple[float, str]]] = field(default_factory=lambda: defaultdict(list))
    # Rules that were changed, and whose effect stored scores cannot show.
    not_replayed: list[str] = field(default_factory=list)

    def tally(self, side: str) -> dict[str, dict[str, int]]:
        """For `before` or `after`: the tasks of each suggestion, by what moderators decided."""
        counts = Counter((getattr(o, side), o.decision or UNDECIDED) for o in self.outcomes)
        return {s.value: {d: counts[s, d] for d in DECISIONS} for s in Suggestion}

    @property
    def changed(self) -> list[Outcome]:
        """Those that go against a moderator first, then the other decided ones."""
        differing = (outcome for outcome in self.outcomes if outcome.before != outcome.after)
        return sorted(differing, key=lambda outcome: (not outcome.is_wrong, not outcome.decision))

    @property
    def lacking_scores(self) -> int:
        return sum(outcome.lacks_scores for outcome in self.outcomes)


def replay_policy(policy: Policy, changes: Rules, *, all_tasks: bool = False) -> Replay:
    """The policy as it stands against the policy with `changes`, over its newest files."""
    current = DEFAULT_RULES | policy.rules
    proposed = current | changes
    replay = Replay()
    replay.not_replayed = [k for k in current if k not in REPLAYED and current[k] != proposed[k]]
    # Calls, streams and verdicts that a cloud sent keep no score for what passed.
    files = policy.project.tasks.filter(state=TaskState.SUCCEEDED, kind="file")
    files = files.exclude(origin="callback").order_by("-created_at")
    newest = (files if all_tasks else files.filter(policy_name=policy.name))[:MOST_TASKS]
    versions = PolicyVersion.objects.filter(policy__project=policy.project)
    rules_then = {(n, v): r for n, v, r in versions.values_list("policy__name", "version", "rules")}
    flagged = _flagged(newest)
    kept = ("name", "policy_name", "policy_version", "rules", "suggestion", "decision")
    for task in newest.only("project_id", *kept, "peaks", "coverage"):
        scored = _Scored(task, flagged[task.id])
        own = scored.own_rules(rules_then.get((task.policy_name, task.policy_version)))
        replay.outcomes.append(scored.outcome(combine(current, own), combine(proposed, own)))
        for label, score in scored.highest_scores().items():
            replay.scores[label].append((score, task.decision or UNDECIDED))
    return replay


def _flagged(tasks: QuerySet[Task]) -> dict[str, list[Hit]]:
    segments = Segment.objects.filter(task__in=tasks.values("id")).order_by()
    by_task = defaultdict(list)
    for hit in segments.values(
        "task_id", "label", "form", "sub_label", "suggestion", "source"
    ).distinct():
        by_task[hit["task_id"]].append(dict(hit))
    return by_task


def _kind(hit: Hit) -> tuple[str, str, str]:
    return hit["label"], hit["form"], hit["sub_label"]


def _wants(rules: Rules, label: str) -> bool:
    return rules["labels"] is None or label in rules["labels"]


def _named(rules: Rules) -> set[str]:
    return set() if rules["labels_if_installed"] else set(rules["labels"] or ())


class _Scored:
    """One task's stored results."""

    def __init__(self, task: Task, flagged: list[Hit]) -> None:
        self.task = task
        self.rules = DEFAULT_RULES | task.rules
        # A list's entries carry their own suggestions, and the peak is only one of them.
        listed = {_kind(peak) for peak in task.peaks if peak["suggestion"]}
        self.hits = [*task.peaks]
        self.hits += [hit for hit in flagged if hit["source"] == "local" and _kind(hit) in listed]
        checks = {entry["check"] for entry in task.coverage}
        self.from_clouds = [hit for hit in flagged if CHECK_PREFIX + hit["source"] in checks]
        # What its own rules do not explain, such as a cloud's bare verdict, no rule takes away.
        stored, explained = Suggestion(task.suggestion or "pass"), self._judge(self.rules)[0]
        self.floor = stored if stored.severity > explained.severity else Suggestion.PASS

    def own_rules(self, policy_then: Rules | None) -> Rules:
        """What its request asked for in place of the policy's rules, and would again."""
        if policy_then is None:
            return {}
        then = DEFAULT_RULES | policy_then
        return {name: self.rules[name] for name in REPLAYED if self.rules[name] != then[name]}

    def highest_scores(self) -> dict[str, float]:
        by_score = sorted(self.task.peaks, key=lambda peak: peak["confidence"])
        return {peak["label"]: peak["confidence"] for peak in by_score if not peak["suggestion"]}

    def outcome(self, current: Rules, proposed: Rules) -> Outcome:
        before, after = self._judge(current), self._judge(proposed)
        cause = max(after, before, key=lambda verdict: verdict[0].severity)[1]
        return Outcome(
            id=self.task.id,
            name=self.task.name,
            decision=self.task.decision,
            before=strictest([before[0], self.floor]),
            after=strictest([after[0], self.floor]),
            label=cause.get("label"),
            score=cause.get("confidence"),
            lacks_scores=self._lacks_scores(proposed, after[0]),
        )

    def _judge(self, rules: Rules) -> tuple[Suggestion, Hit]:
        verdicts = [*self._by_hit(rules), (Suggestion.PASS, {})]
        if self._has_gap(rules):
            verdicts.append((Suggestion.REVIEW, {}))
        return max(verdicts, key=lambda v: (v[0].severity, v[1].get("confidence", 0)))

    def _by_hit(self, rules: Rules) -> Iterator[tuple[Suggestion, Hit]]:
        for hit in self.from_clouds:
            yield Suggestion(hit["suggestion"]), hit
        for hit in self.hits:
            is_off = hit["sub_label"] == "starter_term" and not rules["starter_terms"]
            if is_off or not _wants(rules, hit["label"]) or hit["form"] not in rules["forms"]:
                continue
            if hit["suggestion"]:
                yield Suggestion(hit["suggestion"]), hit
            else:
                thresholds = Thresholds(**rules["thresholds"].get(hit["label"], {}))
                by_score = thresholds.suggest(hit["confidence"])
                yield min(by_score, Suggestion(hit["ceiling"]), key=lambda s: s.severity), hit

    def _has_gap(self, rules: Rules) -> bool:
        coverage = self.task.coverage
        judged = {label for entry in coverage for label in entry["labels"]}
        has_no_judge = any(_wants(self.rules, label) for label in _named(rules) - judged)
        return has_no_judge or any(self._forces_review(entry, rules) for entry in coverage)

    def _forces_review(self, entry: dict[str, Any], rules: Rules) -> bool:
        labels, check = set(entry["labels"]), entry["check"]
        if check in rules["required_checks"] and entry["status"] in _UNFINISHED:
            return True
        if labels and not any(_wants(rules, label) for label in labels):
            return False
        if entry["status"] == CheckStatus.UNAVAILABLE:
            named, named_then = labels & _named(rules), labels & _named(self.rules)
            if named - named_then:
                return True
            # A missing model forced a review only because the rules asked for it.
            if not named and (named_then or check in self.rules["required_checks"]):
                return False
        return bool(entry["forces_review"])

    def _lacks_scores(self, rules: Rules, suggestion: Suggestion) -> bool:
        had, has = self.rules["labels"], rules["labels"]
        more_labels = had is not None and (has is None or not set(has) <= set(had))
        more_forms = not set(rules["forms"]) <= set(self.rules["forms"])
        stopped_early = self.rules["stop_at_block"] and self.task.suggestion == Suggestion.BLOCK
        return suggestion != Suggestion.BLOCK and (more_labels or more_forms or stopped_early)
