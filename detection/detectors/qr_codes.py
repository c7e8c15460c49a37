"""Finds QR codes, and hands what they say to the text detectors."""

import re
from collections.abc import Iterable
from urllib.parse import SplitResult, unquote, urlsplit

from detection.detectors.base import Detector, Output
from detection.options import ScanOptions
from detection.results import Finding
from detection.samples import Box, Passage, Picture, Span
from detection.vocabulary import Form, Label, Suggestion

# Databases and terminals cannot take these, and a code may hold any bytes.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_HOST = re.compile(r"[\w-]+(\.[\w-]+)+")


class QrCodes(Detector[Picture]):
    check = "qr_codes"
    takes = Picture
    forms = frozenset({Form.IMAGE})
    labels = frozenset({Label.AD})

    def __init__(self, options: ScanOptions) -> None:
        from detection.detectors.change import ChangeGate

        super().__init__(options)
        self._gate = ChangeGate()
        self._codes: dict[str, list[tuple[str, Box]]] = {}
        allowed = [term.text for term in options.terms if term.suggestion == Suggestion.PASS]
        self._allowed_texts = {text.strip().casefold() for text in allowed}
        self._allowed_sites = [site for text in allowed if (site := _address(text))]

    @classmethod
    def labels_for(cls, options: ScanOptions) -> frozenset[Label]:
        """Where adverts are not wanted, codes are still read for the operator's terms."""
        if options.wants(Label.AD) or Form.OCR not in options.forms:
            return super().labels_for(options)
        listed = {term.label for term in options.terms if term.suggestion != Suggestion.PASS}
        return frozenset(filter(options.wants, listed))

    def feed(self, sample: Picture) -> Iterable[Output]:
        from detection.detectors.qr_reading import read_codes

        outputs: list[Output] = []
        spans = []
        if self._gate.is_new(sample.track, sample.pixels, 0.5) or sample.track not in self._codes:
            self._codes.pop(sample.track, None)  # If reading fails, nothing stale stands in for it.
            self._codes[sample.track] = read_codes(sample.pixels)
        for content, box in self._codes[sample.track]:
            spans.append(Span(_printable(unquote(content)), sample.start, sample.end, box))
            if not self._is_allowed(content):
                outputs.append(
                    Finding(
                        sample.start,
                        sample.end,
                        Form.IMAGE,
                        Label.AD,
                        "qr_code",
                        1.0,
                        # Menus, tickets and posters carry codes too.
                        ceiling=Suggestion.REVIEW,
                        text=_printable(content),
                        keywords=(_printable(content),),
                        box=box,
                        track=sample.track,
                        model="zxing-cpp",
                    )
                )
        if spans and Form.OCR in self.options.forms:
            text = "\n".join(span.text for span in spans)
            outputs.append(Passage(Form.OCR, tuple(spans), text, self.check, sample.track))
        return outputs

    def _is_allowed(self, content: str) -> bool:
        if content.strip().casefold() in self._allowed_texts:
            return True
        link = _address(content)
        return link is not None and any(_leads_to(link, site) for site in self._allowed_sites)


def _printable(text: str) -> str:
    return _CONTROLS.sub(" ", text)


def _address(text: str) -> SplitResult | None:
    """The text as a web address, if it is one that every reader would take the same way."""
    text = text.strip()
    if re.search(r"[\s\\]", text) or _CONTROLS.search(text):
        return None
    try:
        link = urlsplit(text if re.match("https?://", text, re.IGNORECASE) else f"//{text}")
    except ValueError:
        return None
    is_plain = "@" not in link.netloc and ".." not in unquote(link.path)
    return link if is_plain and _HOST.fullmatch(link.hostname or "") else None


def _leads_to(link: SplitResult, site: SplitResult) -> bool:
    """Naming the operator's site somewhere in a link to another one is no excuse."""
    return (
        f".{link.hostname}".endswith(f".{site.hostname}")
        and f"{link.path}/".startswith(f"{site.path.rstrip('/')}/")
        and site.query in ("", link.query)
        and site.fragment in ("", link.fragment)
    )
