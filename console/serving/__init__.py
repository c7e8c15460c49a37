"""The processes that make up a running Screenroom, and the supervisor that keeps them up."""

QUEUES = ("files", "live", "network", "streams")
