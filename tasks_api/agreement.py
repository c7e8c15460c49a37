"""How often second reviews and appeals end as the first decision did."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from django.db.models import Count, F, Q, QuerySet

from tasks_api.models.quality import Recheck, RecheckKind

Z_95 = 1.96


@dataclass
class Rate:
    agreed: int = 0
    total: int = 0

    @property
    def share(self) -> float:
        return self.agreed / self.total if self.total else 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, which stays honest about a handful of reviews."""
        if not self.total:
            return 0.0, 1.0
        weight = Z_95**2 / self.total
        middle = (self.share + weight / 2) / (1 + weight)
        variance = self.share * (1 - self.share) + weight / 4
        reach = math.sqrt(weight * variance) / (1 + weight)
        return max(0.0, middle - reach), min(1.0, middle + reach)


@dataclass
class Record:
    """Of one decider, or of a group of them."""

    passes: Rate = field(default_factory=Rate)
    blocks: Rate = field(default_factory=Rate)
    samples: Rate = field(default_factory=Rate)
    appeals: Rate = field(default_factory=Rate)


@dataclass
class Agreement:
    automatic: Record = field(default_factory=Record)
    human: Record = field(default_factory=Record)
    everyone: Record = field(default_factory=Record)
    by_actor: dict[str, Record] = field(default_factory=dict)


def agreement_in(answered: QuerySet[Recheck]) -> Agreement:
    """Appeals are counted apart: those who appeal are no random sample."""
    groups = answered.values("kind", "first_actor", "first_decision").order_by()
    same = Q(decision=F("first_decision"))
    result, by_actor = Agreement(), defaultdict[str, Record](Record)
    for group in groups.annotate(total=Count("pk"), agreed=Count("pk", filter=same)):
        actor = group["first_actor"]
        own = (result.human, by_actor[actor]) if actor else (result.automatic,)
        for record in (result.everyone, *own):
            by_decision = record.passes if group["first_decision"] == "pass" else record.blocks
            is_appeal = group["kind"] == RecheckKind.APPEAL
            for rate in (record.appeals,) if is_appeal else (record.samples, by_decision):
                rate.agreed += group["agreed"]
                rate.total += group["total"]
    result.by_actor = dict(sorted(by_actor.items()))
    return result
