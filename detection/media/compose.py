"""Makes small clips from text cards, pictures and a sound file, for demonstrations and tests."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from detection.errors import MediaError
from detection.media.containers import open_container
from detection.media.encoding import AUDIO_RATE, AudioWriter, VideoWriter, open_mp4
from detection.media.playback import play_sound

# What is shown (a text or a picture), and for how many seconds.
Scene = tuple[str | Image.Image, float]


def text_card(
    text: str,
    size: tuple[int, int] = (640, 360),
    *,
    ink: str = "white",
    ground: str = "#1d3557",
    font: Path | None = None,
) -> Image.Image:
    """The text, centred and as large as fits. The built-in font has Latin letters only."""
    card = Image.new("RGB", size, ground)
    draw = ImageDraw.Draw(card)
    for points in range(max(size[1] // 6, 8), 7, -1):
        face = ImageFont.truetype(font, points) if font else ImageFont.load_default(points)
        left, top, right, bottom = draw.multiline_textbbox((0, 0), text, face)
        if right - left <= 0.85 * size[0] and bottom - top <= 0.85 * size[1]:
            break
    draw.multiline_text((size[0] / 2, size[1] / 2), text, ink, face, anchor="mm", align="center")
    return card


def write_clip(
    path: Path,
    scenes: Sequence[Scene],
    *,
    sound: Path | None = None,
    sound_at: float = 0.0,
    size: tuple[int, int] = (640, 360),
    rate: int = 10,
) -> Path:
    """Write an MP4 of the scenes in turn. `sound` is a media file that plays from `sound_at`."""
    with open_mp4(path) as output:
        video = VideoWriter(output, size, rate)
        audio = AudioWriter(output) if sound else None
        if sound and audio:
            for time, stereo in play_sound(sound, _first_audio_track(sound), AUDIO_RATE):
                audio.write(sound_at + time, stereo)
            audio.close()
        frame, end = 0, 0.0
        for shown, seconds in scenes:
            image = text_card(shown, size) if isinstance(shown, str) else shown.convert("RGB")
            end += seconds
            while frame < round(end * rate):
                video.write(frame / rate, image)
                frame += 1
        video.close(end)
    return path


def _first_audio_track(path: Path) -> int:
    with open_container(path) as container:
        if not container.streams.audio:
            raise MediaError("unreadable_media", "The file has no audio track.")
        return container.streams.audio[0].index
