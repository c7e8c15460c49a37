"""Each vendor's labels, scale and suggestions, in Screenroom's words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from detection.vocabulary import Label, Suggestion
from tasks_api.models.providers import ProviderKind
from tasks_api.vendors.huawei.services import LABEL_OF
from tasks_api.vendors.tencent.labels import CI_SCENES, VOD_LABELS, meanings

PASS, REVIEW, BLOCK = Suggestion.PASS, Suggestion.REVIEW, Suggestion.BLOCK
_PLAIN = {"pass": PASS, "review": REVIEW, "block": BLOCK}
_LONGEST_LABEL = 64


@dataclass(frozen=True)
class Dialect:
    # The vendor's names, with the label that each means.
    labels: Mapping[str, str]
    full_score: float
    suggestions: Mapping[str, Suggestion]
    # Labels that it looks for in pictures only.
    not_in_text: frozenset[str] = frozenset()

    def label(self, name: str) -> str:
        """A name that is not in the table is kept as it is."""
        known = {own.value: own.value for own in Label}
        known |= {theirs.lower(): str(ours) for theirs, ours in self.labels.items()}
        name = name.strip()
        return known.get(name.lower(), name[:_LONGEST_LABEL] or "unlabelled")

    def score(self, given: float) -> float:
        return round(min(1.0, max(0.0, given / self.full_score)), 4)

    def suggestion(self, given: str) -> Suggestion:
        """One that is not in the table needs a person."""
        return self.suggestions.get(given.strip().lower(), REVIEW)

    def names_of(self, labels: Iterable[str]) -> list[str]:
        wanted = set(labels)
        return sorted(name for name, label in self.labels.items() if label in wanted)

    @property
    def known_labels(self) -> frozenset[str]:
        return frozenset(map(str, self.labels.values()))


DIALECTS: dict[str, Dialect] = {
    ProviderKind.HUAWEI: Dialect(LABEL_OF, 1, _PLAIN, frozenset({Label.TERROR})),
    ProviderKind.TENCENT_VOD: Dialect(meanings(VOD_LABELS), 100, _PLAIN),
    # CI's numbers are not in order of severity.
    ProviderKind.TENCENT_CI: Dialect(
        meanings(CI_SCENES), 100, {"0": PASS, "1": BLOCK, "2": REVIEW}
    ),
    # Volcengine publishes no list of its models' names; these are the ones in its samples.
    ProviderKind.VOLCENGINE: Dialect(
        {"porn": Label.PORN, "polity": Label.POLITICS, "gun": Label.TERROR},
        1,
        {"pass": PASS, "review": REVIEW, "reject": BLOCK},
    ),
}
