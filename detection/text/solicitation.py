"""Finds contact details that come with a solicitation. A phone number alone is not an advert."""

from collections.abc import Iterator
from dataclasses import dataclass

import regex

from detection.text.normalise import same_length_fold
from detection.text.windows import Window

# How many characters may lie between a contact and the words that solicit it.
_NEAR = 90


def _pattern(source: str) -> "regex.Pattern[str]":
    # ASCII word boundaries: Chinese runs straight into an address.
    return regex.compile(source, regex.VERBOSE | regex.ASCII)


_DIGIT = r"""(?:\d|[零〇一二三四五六七八九幺壹贰叁肆伍陆柒捌玖]
    |\b(?:(?:double|triple)\s)?(?:zero|oh|one|two|three|four|five|six|seven|eight|nine|hundred)\b)"""
_NUMBER = rf"\+?\(?{_DIGIT}(?:[ ,.()\-，、]{{0,2}}{_DIGIT}){{6,19}}"
_ENDINGS = (
    "com|net|org|io|co|cn|cc|tv|me|ly|gg|xyz|top|vip|shop|app|biz|info|club|site|link|example"
)
_MESSENGER = r"""(?:\b(?:we\s?chat|weixin|whats\s?app|telegram|snapchat|kik|viber|skype|vx|wx|qq|tg)
    (?![a-z])|[微薇威徽]信|扣扣|企鹅号|电报|纸飞机|(?<=[加+])[微薇vq](?![a-z]))"""
_ID = rf"""(?:{_NUMBER}|\d{{5,12}}|@\w{{3,32}}|[a-z][a-z-]{{0,30}}[\d_][\w-]{{0,30}}
    |(?<=[:号]\s{{0,2}}|[^\x00-\x7f])[a-z][\w-]{{4,30}})"""
_CONTACTS = {
    "messenger": _pattern(
        rf"""{_MESSENGER}(?:[\s:,，号群是码我]|\b(?:id|is|at|on|me|us|number|group)\b){{0,8}}{_ID}
        |\b(?:t|wa)\.me/[\w+]+|\b(?:chat\.whatsapp\.com|discord\.gg)/\w+"""
    ),
    "link": _pattern(
        rf"""(?:https?://|\bwww\.)[!-~]*[\w/]
        |(?<![\w.@-])[\w@.-]{{1,80}}(?:\.|\sdot\s|\s?点\s?)(?:{_ENDINGS})\b(?:/[!-~]*[\w/])?"""
    ),
    "phone": _pattern(_NUMBER),
}
_DATE_OR_SUM = _pattern(
    r"""\d{4}[-.]\d\d?[-.]\d\d?(?:\s.*)?|\d\d?[-.]\d\d?[-.]\d{4}(?:\s.*)?|\d{4}\s?-\s?\d{4}
    |\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+\.\d+"""
)
_INVITATION = _pattern(
    r"""\b(?:add|dm|pm|message|msg|text|contact|join|follow|hit|ping)\s(?:me|us|my|our)\b
    |\b(?:add|join)\s(?:on\s)?(?:we\s?chat|whats\s?app|telegram|qq)|\b(?:whatsapp|telegram)\s(?:me|us)\b
    |[加+]\s?(?:我|下|一下|个|客服|好友|群|[微薇威徽vq扣]|wx)|私聊|私信|进群|咨询|联系"""
)
_PITCH = _pattern(
    r"""\b(?:(?:buy|order|shop|call|book|apply|join|subscribe|register|sign\sup|download|play|bet)
        \s(?:now|today)|(?:promo|discount|coupon)\scode|limited\s(?:time\s)?offer|for\ssale
        |check\sout\s(?:my|our)|subscribe\sto\s(?:my|our)|(?:earn|make)\s(?:easy\s)?(?:money|cash)
        |click\s(?:here|the\slink)\s(?:to|for)\s(?:win|claim|get)|\d\s?(?:%|percent)\soff)\b
    |抢购|订购热线|招代理|诚招|招商加盟|免费领|日结|日赚|月入|厂家直销|低价出|欢迎(?:订购|选购|惠顾)"""
)
_CALL_TO_ACT = _pattern(
    r"""\b(?:call|text|txt|visit|click|dial|contact|e-?mail|dm|message|go\sto|order|buy|get|claim)\b
    |拨打|致电|联系|咨询|访问|点击|登录|下单|购买|详询|热线|请加|快来"""
)
_OFFER = _pattern(
    r"""\b(?:cheap(?:est)?|discounts?|deals|bonus(?:es)?|prizes?|win|jackpot|loans|bargains?
        |(?<!feel\s|toll.|you\s|'m\s|'re\s|am\s|are\s|is\s)free|(?:best|lowest|low)\sprices?
        |(?:special|exclusive)\soffers?|half\sprice|followers|earn|profits)\b
    |优惠|特价|折扣|促销|低价|[一二三五七八\d]折|红包|返利|赚钱|兼职|福利|贷款|代办|代购|出售|送彩金"""
)


@dataclass(frozen=True)
class Solicitation:
    # `messenger`, `link` or `phone`.
    kind: str
    contact: Window
    # The contact together with the words that solicit it.
    whole: Window


def solicitations(text: str, without_allowed: str) -> Iterator[Solicitation]:
    """A contact is excused when any part of it is allowed, as a site's pages are by its name."""
    text, without_allowed = same_length_fold(text), same_length_fold(without_allowed)
    taken = bytearray(len(text))
    for kind, pattern in _CONTACTS.items():
        for found in pattern.finditer(text):
            start, end = found.span()
            if any(taken[start:end]) or _DATE_OR_SUM.fullmatch(found[0]):
                continue
            taken[start:end] = b"\1" * (end - start)
            if found[0] != without_allowed[start:end]:
                continue
            if cues := _cues(without_allowed, kind, Window(start, end)):
                whole = Window(
                    min(start, *(c.start for c in cues)), max(end, *(c.end for c in cues))
                )
                yield Solicitation(kind, Window(start, end), whole)


def _cues(text: str, kind: str, contact: Window) -> list[Window]:
    """An invitation is enough for a messenger's id. A link or a number needs something on offer."""
    enough = [(_INVITATION,), (_PITCH,), (_OFFER,)]
    for patterns in enough if kind == "messenger" else [(_PITCH,), (_CALL_TO_ACT, _OFFER)]:
        cues = [_nearest(pattern, text, contact) for pattern in patterns]
        if all(cues):
            return [cue for cue in cues if cue]
    return []


def _nearest(pattern: "regex.Pattern[str]", text: str, contact: Window) -> Window | None:
    first, last = max(0, contact.start - _NEAR), contact.end + _NEAR
    # Chinese says as much in a third of the characters.
    if not text[first:last].isascii() and regex.search(r"\p{Han}{4}", text[first:last]):
        first, last = max(0, contact.start - _NEAR // 3), contact.end + _NEAR // 3
    found = (Window(*match.span()) for match in pattern.finditer(text, first, last))
    outside = (cue for cue in found if not contact.holds(cue))
    return min(outside, key=lambda cue: abs(cue.start - contact.start), default=None)
