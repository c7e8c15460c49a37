"""Filters and tags for the moderator pages."""
