"""Keeps RTSP redirects from FFmpeg, which would follow them past the outbound guard.

Each message is parsed strictly and written afresh, so FFmpeg cannot read it in another way.
"""

import re
from collections.abc import Iterator
from io import BufferedReader

from tasks_api.outbound import OutboundError

_STATUS = re.compile(rb"RTSP/1\.0 ([1-5][0-9]{2})( [ -~]*)?")
_REQUEST = re.compile(rb"(OPTIONS|GET_PARAMETER|SET_PARAMETER|ANNOUNCE) [!-~]+ RTSP/1\.0")
_HEADER = re.compile(rb"([A-Za-z][\w-]*) *:([^\x00-\x08\x0a-\x1f]*)")
_LONGEST_LINE, _MOST_HEADERS, _LARGEST_BODY = 4000, 100, 256 * 1024
# FFmpeg reads the bytes of a shorter packet as a message.
_SHORTEST_PACKET = 8


class Redirected(OutboundError):
    def __init__(self, location: str) -> None:
        super().__init__("too_many_redirects", "The RTSP server redirected too often.")
        self.location = location


def without_redirects(reader: BufferedReader) -> Iterator[bytes]:
    while first := reader.read(1):
        if first == b"$":
            head = reader.read(3)
            size = int.from_bytes(head[1:])
            if len(packet := reader.read(size)) == size >= _SHORTEST_PACKET:
                yield first + head + packet
        elif first not in b"\r\n":
            yield _message(first + _line(reader), reader)


def _message(opening: bytes, reader: BufferedReader) -> bytes:
    status = _STATUS.fullmatch(opening)
    if not (status or _REQUEST.fullmatch(opening)):
        raise _malformed()
    lines, length, location = [opening], b"0", b""
    for _ in range(_MOST_HEADERS):
        if not (line := _line(reader)):
            break
        if not (header := _HEADER.fullmatch(line)):
            raise _malformed()
        if header[1].lower() == b"content-length":
            length = header[2].strip()
        elif header[1].lower() == b"location":
            location = header[2].strip()
        else:
            lines.append(line)
    if status and status[1].startswith(b"3"):
        raise Redirected(location.decode(errors="replace"))
    if line or not length.isdigit() or int(length) > _LARGEST_BODY:
        raise _malformed()
    body = reader.read(int(length))
    return b"\r\n".join([*lines, b"Content-Length: %d" % len(body), b"", body])


def _line(reader: BufferedReader) -> bytes:
    line = reader.readline(_LONGEST_LINE)
    if not line.endswith(b"\n"):
        raise _malformed()
    return line.rstrip(b"\r\n")


def _malformed() -> OutboundError:
    return OutboundError("connection_failed", "The server does not speak RTSP 1.0.")
