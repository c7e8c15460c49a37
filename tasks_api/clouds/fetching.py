"""Fetches what a verdict only links to, before the links expire."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from PIL import Image

from tasks_api import outbound
from tasks_api.clouds.errors import CloudError, Passing, Unreadable
from tasks_api.clouds.reading import CallbackReader, parse_json
from tasks_api.clouds.verdicts import Verdict

FETCH_SECONDS = 20
LARGEST_FILE_BYTES = 32 * 1024**2
# After this many, a verdict is taken without the file of all its findings.
FAILED_FETCHES = 3
MOST_PICTURES = 100
# A link that fails says little of the next; this many in a row say that the rest will too.
FAILURES_IN_A_ROW = 3
MOST_PIXELS = 8192 * 8192
LONGEST_SIDE = 1920
PICTURE_FORMATS = ("JPEG", "PNG", "WEBP", "BMP", "GIF")


@dataclass
class Evidence:
    # JPEGs by the address that they came from.
    pictures: dict[str, bytes] = field(default_factory=dict)
    problem: str = ""


def with_all_hits(verdict: Verdict, reader: CallbackReader, *, may_wait: bool) -> Verdict:
    """Without the file, the first hits stand and the verdict has a gap."""
    if not verdict.hits_url:
        return verdict
    try:
        hits = reader.read_hits(parse_json(_get(verdict.hits_url)))
    except CloudError as error:
        if may_wait and isinstance(error, Passing):
            raise
        return replace(verdict, gap=f"Only its first findings could be read. {error.message}")
    known = {replace(hit, picture_url="") for hit in hits}
    others = [hit for hit in verdict.hits if replace(hit, picture_url="") not in known]
    return replace(verdict, hits=hits + others)


def copy_evidence(verdict: Verdict, check_in: Callable[[], None]) -> Evidence:
    """The worst findings' pictures first. One that cannot be had costs no finding."""
    ranked = sorted(verdict.hits, key=lambda hit: (-hit.suggestion.severity, -hit.confidence))
    urls = list(dict.fromkeys(hit.picture_url for hit in ranked if hit.picture_url))
    evidence, failures = Evidence(), 0
    for url in urls[:MOST_PICTURES]:
        check_in()
        try:
            evidence.pictures[url], failures = _as_jpeg(_get(url, tries=2)), 0
        except CloudError as error:
            evidence.problem = f"Some of its pictures could not be copied. {error.message}"
            if (failures := failures + 1) == FAILURES_IN_A_ROW:
                break
    return evidence


def _get(url: str, tries: int = 1) -> bytes:
    try:
        with outbound.request(
            "GET", url, deadline_seconds=FETCH_SECONDS, follow_redirects=True
        ) as response:
            if (status := response.status_code) == 200:
                return outbound.read_body(response, LARGEST_FILE_BYTES)
        message = f"{response.url.host} answered {status}."
        is_passing = status in outbound.TEMPORARY_STATUSES
    except outbound.OutboundError as error:
        message, is_passing = error.message, error.temporary
    if is_passing and tries > 1:
        return _get(url, tries - 1)
    raise (Passing if is_passing else CloudError)(message)


def _as_jpeg(content: bytes) -> bytes:
    """Evidence is served as a JPEG, so whatever came is made one."""
    try:
        with Image.open(io.BytesIO(content), formats=PICTURE_FORMATS) as picture:
            if picture.width * picture.height > MOST_PIXELS:
                raise Unreadable("One is too large.")
            picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
            copy = io.BytesIO()
            picture.convert("RGB").save(copy, "JPEG", quality=85)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise Unreadable("A link led to something other than a picture.") from error
    return copy.getvalue()
