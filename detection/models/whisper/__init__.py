"""Whisper, one utterance at a time, on either of two runtimes."""
