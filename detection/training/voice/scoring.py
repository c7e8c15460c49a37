"""Scores the `voice` slot as the product runs it, on clips sent through several channels."""

from collections.abc import Callable, Sequence

import numpy as np

from detection.detectors.synthetic_voice import judge_voice
from detection.training import metrics
from detection.training.voice import channels
from detection.training.voice.codecs import Samples, through_codec
from detection.training.voice.examples import Example

CHANNELS: dict[str, Callable[[Samples, np.random.Generator], Samples]] = {
    "clean": lambda samples, _: samples,
    "opus": lambda samples, _: through_codec(samples, "libopus", 24_000),
    "mp3": lambda samples, _: through_codec(samples, "libmp3lame", 32_000),
    "telephone": lambda samples, _: channels.by_telephone(samples),
    "room": lambda samples, random: channels.with_noise(
        channels.in_room(samples, random), 20, random
    ),
}


def score(examples: Sequence[Example], channel: str) -> None:
    random = np.random.default_rng(0)
    heard = [(e, judge_voice(CHANNELS[channel](e.samples, random))) for e in examples]
    judged = [(e.source, e.synthetic, found.confidence) for e, found in heard if found]
    sources, synthetic, scores = map(np.array, zip(*judged, strict=True))
    rate = metrics.equal_error_rate(synthetic, scores)
    low, high = metrics.bootstrap(metrics.equal_error_rate, synthetic, scores, list(sources))
    print(f"{channel}: {len(judged)} of {len(examples)} clips judged")
    print(f"  equal error rate {rate:.1%} ({low:.1%} to {high:.1%}, drawing whole sources)")
    for name in ["", *sorted(set(sources))]:
        chosen = (sources == name) | (not name)
        real, fake = (metrics.flagged(scores[chosen & (synthetic == kind)]) for kind in (0, 1))
        print(f"  {name or 'all'}: real flagged {real}; synthetic caught {fake}", flush=True)
