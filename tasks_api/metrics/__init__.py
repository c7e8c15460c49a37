"""Prometheus metrics. All are read from the database, so every web process gives the same."""
