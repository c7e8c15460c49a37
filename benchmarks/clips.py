"""The clips that the file benchmark makes from the one that it is given."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from tests.support.media import SPOKEN_TERM, TERM, Audio, speech

RATE = 30
SHOWN_SECONDS, SLIDE_SECONDS = 1.2, 15
_FRUITS = ("mango", "papaya", "lychee", "quince", "damson", "guava")
_PLACES = ("casino", "lottery", "bookie", "jackpot")
_SIZES = (14, 18, 24, 48, 16)
# Shares of the free width and height. The clip's own subtitles take the bottom's middle.
_SPOTS = ((0.01, 0.01), (0.99, 0.01), (0.99, 0.8), (0.5, 0.45), (0.01, 0.8), (0.3, 0.2), (1, 1))
_SUBJECTS = ("Sales", "Repairs", "Deliveries", "Training", "Returns", "Visits", "Orders")
_REGIONS = ("north", "south", "coast", "capital", "islands")


@dataclass(frozen=True)
class Plant:
    # `ocr`, `asr` or `image`.
    form: str
    term: str
    start: float
    end: float


def repeated(source: Path, times: int, target: Path) -> Path:
    """The clip several times over, with its packets copied as they are."""
    with av.open(source) as template, av.open(target, "w") as output:
        assert template.duration is not None
        length = template.duration / av.time_base
        copies = {s.index: output.add_stream_from_template(s) for s in template.streams}
        for turn in range(times):
            with av.open(source) as container:
                for packet in container.demux():
                    if packet.pts is None or packet.dts is None or packet.time_base is None:
                        continue
                    # A tenth of a second apart, so that no packet of one turn overlaps the next.
                    shift = round(turn * (length + 0.1) / packet.time_base)
                    packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
                    packet.stream = copies[packet.stream.index]
                    output.mux(packet)
    return target


def full_hd(source: Path, target: Path) -> Path:
    frames = (frame.reformat(1920, 1080) for frame in _frames(source))
    return _write(target, frames, _sound(source))


def talk(source: Path, target: Path) -> Path:
    """The clip's speech, twice, over slides of a title and five lines."""
    sound = np.tile(_sound(source), 2)
    slides = (_slide(number) for number in range(round(len(sound) / 48_000 / SLIDE_SECONDS)))
    frames = (each for slide in slides for each in [_frame(slide)] * (SLIDE_SECONDS * RATE))
    return _write(target, frames, sound)


def plants(has_picture: bool) -> list[Plant]:
    """They begin at every phase of the sampling."""
    terms = [f"{fruit} {place}" for place in _PLACES for fruit in _FRUITS]
    shown = [("ocr", term, 0.9 + 2.43 * index) for index, term in enumerate(terms)]
    shown += [("image", "", start) for start in (7.0, 26.5, 45.85) if has_picture]
    spoken = [Plant("asr", TERM, start, start + 4) for start in (3.0, 28.5, 51.0)]
    return [Plant(form, term, at, at + SHOWN_SECONDS) for form, term, at in shown] + spoken


def planted(source: Path, target: Path, picture: Image.Image | None) -> Path:
    wanted, sound = plants(picture is not None), _sound(source)
    for plant in (each for each in wanted if each.form == "asr"):
        said = speech(SPOKEN_TERM, 0.4, plant.end - plant.start)
        first = round(plant.start * 48_000)
        sound[first : first + len(said)] = said

    def frames() -> Iterator[av.VideoFrame]:
        for frame in _frames(source):
            now = [(n, p) for n, p in enumerate(wanted) if p.start <= frame.time < p.end]
            for index, plant in reversed(now):
                if plant.form == "image" and picture:
                    frame = _frame(ImageOps.pad(picture, (frame.width, frame.height)))
                elif plant.form == "ocr":
                    frame = _frame(_lettered(frame.to_image(), plant.term, index))
            yield frame

    return _write(target, frames(), sound)


def _lettered(image: Image.Image, term: str, index: int) -> Image.Image:
    font = ImageFont.load_default(_SIZES[index % len(_SIZES)])
    text = term.upper() if index % 4 == 3 else term
    _, _, width, height = font.getbbox(text)
    across, down = _SPOTS[index % len(_SPOTS)]
    place = (across * (image.width - width - 4), down * (image.height - height - 4))
    colour, outline = (("white", 1), ("yellow", 1), ("white", 0))[index % 3]
    ImageDraw.Draw(image).text(place, text, colour, font, stroke_width=outline, stroke_fill="black")
    return image


def _slide(number: int) -> Image.Image:
    slide = Image.new("RGB", (1280, 720), "white")
    draw = ImageDraw.Draw(slide)
    draw.rectangle((0, 0, 1280, 130), "#1d3557")
    subject = _SUBJECTS[number % len(_SUBJECTS)]
    draw.text((70, 35), f"{subject} in the year {2010 + number}", font=ImageFont.load_default(52))
    for row, region in enumerate(_REGIONS):
        line = f"{subject} in the {region} rose by {3 + (7 * number + 5 * row) % 40} per cent"
        draw.text((100, 200 + 90 * row), line, "black", ImageFont.load_default(34))
    return slide


def _frame(image: Image.Image) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(np.asarray(image), "rgb24").reformat(format="yuv420p")


def _frames(source: Path) -> Iterator[av.VideoFrame]:
    with av.open(source) as file:
        yield from file.decode(video=0)


def _sound(source: Path) -> np.ndarray:
    return speech(source, 0, 0)


def _write(target: Path, frames: Iterable[av.VideoFrame], sound: np.ndarray) -> Path:
    frames, audio = iter(frames), Audio(samples=sound)
    first = next(frames)
    with av.open(target, "w") as output:
        video = output.add_stream("libx264", RATE, {"preset": "veryfast", "g": "120"})
        video.width, video.height = first.width, first.height
        output.mux(list(audio.packets(audio.add_to(output), 0.0)))
        for index, frame in enumerate(itertools.chain([first], frames)):
            frame.pts, frame.time_base, frame.pict_type = index, Fraction(1, RATE), 0
            output.mux(video.encode(frame))
        output.mux(video.encode(None))
    # Its sound was written first. A copy lays the tracks side by side, as in any real file.
    return _interleaved(target)


def _interleaved(path: Path) -> Path:
    draft = path.rename(path.with_suffix(".draft"))
    with av.open(draft) as file, av.open(path, "w") as output:
        copies = {s.index: output.add_stream_from_template(s) for s in file.streams}
        packets = [packet for packet in file.demux() if packet.dts is not None]
        for packet in sorted(packets, key=lambda each: (each.dts or 0) * (each.time_base or 0)):
            packet.stream = copies[packet.stream.index]
            output.mux(packet)
    draft.unlink()
    return path
