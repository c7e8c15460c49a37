"""Folding and matching of text."""
