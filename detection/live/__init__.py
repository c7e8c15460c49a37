"""Live streams: decoding on one clock, keeping up, and judging with no end in sight."""
