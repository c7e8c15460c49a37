"""Trains and scores the text heads."""
