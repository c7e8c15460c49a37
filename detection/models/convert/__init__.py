"""Runs in the child process that fetches and converts a checkpoint. Only this imports torch."""
