"""The pages that moderators use."""
