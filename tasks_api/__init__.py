"""Projects, tasks and decisions: the records, every change to them, and the APIs."""
