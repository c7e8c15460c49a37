"""The call WebSocket and its HTTP routes. `docs/calls.md` describes the protocol."""
