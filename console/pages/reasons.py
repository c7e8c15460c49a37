"""Translates the English sentences that workers store and that refusals carry, as they are shown.

Records and the APIs keep the English. A sentence that is not listed here is shown as it is.
"""

import re
from functools import cache, lru_cache

from django.utils.translation import gettext, gettext_noop

COVERAGE = (
    gettext_noop("There is no picture."),
    gettext_noop("There is no audio track."),
    gettext_noop("There is no subtitle track."),
    gettext_noop("There is nothing to read."),
    gettext_noop("Nothing judges this label:"),
    gettext_noop("it needs terms, or a detector for the chosen forms."),
    gettext_noop("It is required, but is not installed or has no label to judge."),
    gettext_noop("Checking stopped at the first block."),
    gettext_noop("Sampling stopped at its count of %(count)s."),
    gettext_noop("Sampling starts at %(time)s s."),
    gettext_noop("Only the first %(count)s pages are checked."),
    gettext_noop("Speech was heard, but could not be transcribed."),
    gettext_noop(
        "No model judged text in a language other than English or Chinese; only terms apply."
    ),
    gettext_noop("The check failed (%(cause)s)."),
    gettext_noop("The check could not start (%(cause)s)."),
)
MODELS = (
    gettext_noop("Its model is missing."),
    gettext_noop("The %(slot)s model is off."),
    gettext_noop("Unset %(variable)s to use %(model)s."),
    gettext_noop("The %(slot)s model %(model)s has not been fetched."),
    gettext_noop("Start Screenroom again to fetch it."),
    gettext_noop("The %(slot)s model %(model)s could not be prepared:"),
    gettext_noop("The %(slot)s model %(model)s cannot be loaded:"),
    gettext_noop("The %(slot)s model cannot be used:"),
    gettext_noop(
        "Start Screenroom again to retry, or set %(variable)s to another model, a folder or off."
    ),
)
FILES = (
    gettext_noop("The file is damaged."),
    gettext_noop("The file is cut off."),
    gettext_noop("The file is empty."),
    gettext_noop("The picture is cut off or damaged."),
    gettext_noop("The file is cut off or damaged:"),
    gettext_noop("none of its picture or sound can be decoded."),
    gettext_noop("None of the file's picture or sound can be decoded."),
    gettext_noop("The %(format)s file is cut off or damaged."),
    gettext_noop("The file is an MP4 or MOV cut off before its index, or its index is damaged."),
    gettext_noop("The file holds no picture or sound of its own."),
    gettext_noop("The file is not video, audio or a picture in a known format."),
    gettext_noop("The file is %(kind)s, not media."),
    gettext_noop("The file's format is not supported."),
    gettext_noop("The file is over the limit of %(limit)s MB."),
    gettext_noop("The track %(track)s is in a format that cannot be decoded."),
    gettext_noop("The track %(track)s cannot be decoded."),
    gettext_noop("The track %(track)s is damaged."),
    gettext_noop("Its flagged stretches show only blank, very dark or plain frames."),
    gettext_noop("The worker died %(count)s times on this file."),
    gettext_noop("It may have run out of memory, or the file may crash or hang a decoder."),
    gettext_noop("The worker's log has the details."),
)
NETWORK = (
    gettext_noop("The file could not be downloaded:"),
    gettext_noop("The connection to %(host)s failed:"),
    gettext_noop("The name %(host)s could not be resolved."),
    gettext_noop("%(host)s is a private or reserved address."),
    gettext_noop("The operator can allow its range in SCREENROOM_ALLOW_NETWORKS."),
    gettext_noop("The URL must begin with http:// or https:// and a host."),
    gettext_noop("%(host)s took too long to answer."),
    gettext_noop("%(host)s answered %(status)s."),
)
LIVE = (
    gettext_noop("No media came."),
    gettext_noop("Nothing was sent."),
    gettext_noop("The stream ended."),
    gettext_noop("The sender's connection closed."),
    gettext_noop("The playlist has stopped growing."),
    gettext_noop("%(host)s sent no media for %(count)s seconds."),
    gettext_noop("%(host)s gave no stream:"),
    gettext_noop("The stream passed from one worker to another."),
    gettext_noop("No worker was free for the first %(count)s s."),
    gettext_noop("No worker held the stream at its end."),
    gettext_noop("The web server went away, and the last seconds may not have been checked."),
    gettext_noop("A call is checked as it happens, so it cannot be retried."),
    gettext_noop("A room's stream cannot be retried."),
    gettext_noop("Start the room again."),
)
CLOUDS = (
    gettext_noop("It has not answered yet."),
    gettext_noop("It was not asked, because the local result was clear."),
    gettext_noop("It takes no still pictures."),
    gettext_noop("It checks none of the task's labels."),
    gettext_noop("It gave no verdict within %(count)s seconds."),
    gettext_noop("It failed:"),
    gettext_noop("It says:"),
    gettext_noop("This would pass its monthly cap of %(count)s minutes."),
    gettext_noop("The provider has been removed."),
    gettext_noop("%(name)s checked this in its place."),
    gettext_noop("%(name)s did not check this label, and no local model was asked."),
    gettext_noop("Unconfirmed:"),
    gettext_noop("this is what a callback said."),
)
SENTENCES = (*COVERAGE, *MODELS, *FILES, *NETWORK, *LIVE, *CLOUDS)

PLACEHOLDER = re.compile(r"%\((\w+)\)s")
_BREAK = re.compile(r"(?<=[.:]) ")
# A cloud's or a server's own words can be of any length.
_LONGEST_SENTENCE = 300


def explain(text: str) -> str:
    joined = " ".join(map(_translated, _BREAK.split(text)))
    # Chinese and Japanese put no space after a full stop.
    return re.sub("(?<=[。：]) ", "", joined)


def _translated(piece: str) -> str:
    found = _recognise(piece) if len(piece) <= _LONGEST_SENTENCE else None
    return gettext(found[0]) % found[1] if found else piece


@lru_cache(maxsize=1024)
def _recognise(piece: str) -> tuple[str, dict[str, str]] | None:
    for sentence in SENTENCES:
        if match := _pattern(sentence).fullmatch(piece):
            return sentence, match.groupdict()
    return None


@cache
def _pattern(sentence: str) -> re.Pattern[str]:
    parts = PLACEHOLDER.split(sentence)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = (f"(?P<{name}>.+?)" for name in parts[1::2])
    return re.compile("".join(parts))
