"""Copies a whole installation: into a backup, out of one, or to another database and storage."""
