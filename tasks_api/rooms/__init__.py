"""Live rooms: their routes, and the ways in which their media reaches a worker."""
