"""Turns the operator's reference faces, pictures and clips into signatures to look for."""
