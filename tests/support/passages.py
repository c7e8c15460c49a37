"""Passages as the readers make them, and what the text detectors find in them."""

from detection import Form, MediaInfo, Passage, Scanner, ScanOptions, Span


def said(text, start=0.0, track="", language=None):
    words = text.split()
    spans = tuple(Span(word, start + n / 2, start + (n + 1) / 2) for n, word in enumerate(words))
    return Passage(Form.ASR, spans, text, "speech", track, language)


def shown(lines, start=0.0):
    spans = tuple(
        Span(line, start, start + 1, (10 + n, 50 * n, 200 + n, 50 * n + 40))
        for n, line in enumerate(lines)
    )
    return Passage(Form.OCR, spans, "\n".join(lines), "screen_text")


def cue(text, start=0.0):
    return Passage(Form.OCR, (Span(text, start, start + 2),), text, "subtitles")


def report_of(detector, passages, **options):
    scanner = Scanner(ScanOptions(**options), [detector])
    for passage in passages:
        scanner.feed(passage)
    return scanner.finish(MediaInfo("video", "test", "video/mp4"), 600.0)
