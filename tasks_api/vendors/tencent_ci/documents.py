"""XML to plain values and back. Repeated siblings are a list, and an empty element is None."""

import codecs
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from django.http import HttpRequest, HttpResponse

from tasks_api.errors import Refusal, TooLarge
from tasks_api.json_input import text_codec

DEEPEST = 8
# The list of an upload's 10,000 parts has 60,000.
MOST_TAGS = 100_000
# The longer marks come first: UTF-32's begins as UTF-16's does.
_OPENINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
    b"<\0\0\0": "utf-32-le",
    b"\0\0\0<": "utf-32-be",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]{0,40})["']""")
# Writers put the first name on text that needs the second. Bytes that spell out "utf-16" one to a
# letter, as .NET writes them, are UTF-8.
_REALLY = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "utf-16": "utf-8"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_body(request: HttpRequest, root: str) -> Any:
    return read_xml(request.body, root, (request.content_params or {}).get("charset"))


def read_xml(raw: bytes, root: str, charset: str | None = None) -> Any:
    """A byte-order mark decides the encoding, then the declaration, then `charset`, else UTF-8."""
    # The parser reads no multi-byte encoding but UTF's, so it gets text, which declares none.
    text = re.sub(r"\A<\?xml\s[^>]*\?>", "", _decode(raw, charset).lstrip("\ufeff \t\r\n"))
    if text.count("<") > MOST_TAGS:
        raise TooLarge("request_too_large", f"The XML holds over {MOST_TAGS:,} tags.")
    try:
        element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise _malformed("A DOCTYPE or an entity is not accepted.") from None
    except (ParseError, ValueError) as error:
        raise _malformed(f"The body is not well-formed XML: {error}.") from None
    if _name(element) != root:
        raise _malformed(f"The root element must be {root}, not {_name(element)}.")
    return _value(element, 0) or {}


def xml_response(root: str, content: dict[str, Any], status: int = 200) -> HttpResponse:
    element = Element(root)
    _fill(element, content)
    body = tostring(element, encoding="utf-8", xml_declaration=True)
    return HttpResponse(body, content_type="application/xml", status=status)


def _decode(raw: bytes, charset: str | None) -> str:
    marked = next((name for mark, name in _OPENINGS.items() if raw.startswith(mark)), None)
    declared = _DECLARED.match(raw)
    stated = declared[1].decode() if declared else charset or "utf-8"
    try:
        return raw.decode(marked or _REALLY.get(text_codec(stated), stated))
    except LookupError:
        raise _malformed(f"{stated} is not a known text encoding.") from None
    except ValueError as error:
        raise _malformed(
            f"The body is not {(marked or stated).upper()} (byte {getattr(error, 'start', 0)}). "
            "Save it as UTF-8, or name its encoding in the XML declaration."
        ) from None


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _value(element: Element, depth: int) -> Any:
    if depth > DEEPEST:
        raise _malformed(f"The XML is nested more than {DEEPEST} levels deep.")
    if not len(element):
        text = element.text or ""
        # An editor may put a value on a line of its own. Other spaces can be part of a key.
        return (text.strip() if "\n" in text or text.isspace() else text) or None
    found: dict[str, list[Any]] = {}
    for child in element:
        found.setdefault(_name(child), []).append(_value(child, depth + 1))
    return {name: values if len(values) > 1 else values[0] for name, values in found.items()}


def _fill(parent: Element, content: dict[str, Any]) -> None:
    for name, given in content.items():
        for value in given if isinstance(given, list) else [given]:
            # The SDK crashes on an empty container.
            if isinstance(value, dict) and value:
                _fill(SubElement(parent, name), value)
            elif value is not None and not isinstance(value, dict):
                text = str(value).lower() if isinstance(value, bool) else str(value)
                SubElement(parent, name).text = _NOT_IN_XML.sub("\ufffd", text)


def _malformed(message: str) -> Refusal:
    return Refusal("MalformedXML", message)
