"""Describes a recording, and says whether browsers can be given the file itself."""

from collections.abc import Sequence

from detection.media.containers import FORMATS
from detection.media.tracks import AudioTrack, VideoTrack
from detection.results import MediaInfo

# What current Chrome, Firefox and Safari all play: MIME type, video codecs, audio codecs.
_PLAYABLE = {
    "video/mp4": ({"h264"}, {"aac", "mp3"}),
    "audio/mp4": (set(), {"aac"}),
    "video/webm": ({"vp8", "vp9"}, {"opus", "vorbis"}),
    "audio/mpeg": (set(), {"mp3"}),
    "audio/wav": (set(), {"pcm_s16le"}),
    "audio/flac": (set(), {"flac"}),
}
_AUDIO_ONLY_TYPES = {
    "video/mp4": "audio/mp4",
    "video/webm": "audio/webm",
    "video/ogg": "audio/ogg",
    "video/x-matroska": "audio/x-matroska",
    "video/3gpp": "audio/3gpp",
    "video/x-ms-asf": "audio/x-ms-wma",
}
_CONTAINER_NAMES = {
    "video/mp4": "mp4",
    "video/webm": "webm",
    "video/3gpp": "3gp",
}


def describe(
    demuxer: str,
    head: bytes,
    videos: Sequence[VideoTrack],
    audios: Sequence[AudioTrack],
    *,
    keeps_time: bool,
    states_duration: bool,
) -> MediaInfo:
    """`videos` begins with the main picture."""
    mime_type = _mime_type(demuxer, head)
    container = _CONTAINER_NAMES.get(mime_type, demuxer)
    if not videos:
        mime_type = _AUDIO_ONLY_TYPES.get(mime_type, mime_type)
    video = next(iter(videos), None)
    width, height = video.size if video and video.size else (None, None)
    return MediaInfo(
        kind="video" if videos else "audio",
        container=container,
        mime_type=mime_type,
        width=width,
        height=height,
        frame_rate=round(video.frame_rate, 3) if video and video.frame_rate else None,
        video_codec=video.codec if video else None,
        audio_codec=audios[0].codec if audios else None,
        browser_ready=keeps_time and states_duration and _plays(mime_type, videos, audios),
    )


def _mime_type(demuxer: str, head: bytes) -> str:
    if demuxer == "matroska" and b"webm" in head[:64]:
        return "video/webm"
    if demuxer == "mov" and (head[4:8] != b"ftyp" or head[8:10] == b"qt"):
        return "video/quicktime"
    if demuxer == "mov" and head[8:10] == b"3g":
        return "video/3gpp"
    return FORMATS[demuxer]


def _plays(mime_type: str, videos: Sequence[VideoTrack], audios: Sequence[AudioTrack]) -> bool:
    if mime_type not in _PLAYABLE or len(videos) > 1 or len(audios) > 1:
        return False
    video_codecs, audio_codecs = _PLAYABLE[mime_type]
    return (
        all(track.codec in video_codecs and track.is_plain for track in videos)
        and all(track.codec in audio_codecs for track in audios)
        # A browser stops at the first bad packet.
        and not any(track.obstacle or track.decoder.damage for track in [*videos, *audios])
    )
