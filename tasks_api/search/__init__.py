"""Finds tasks by their names, transcripts and screen text."""
