"""Live calls: the anti-fraud WebSocket and its HTTP routes."""
