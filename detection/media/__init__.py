"""Opens files safely, and turns what a player would show or play into samples."""
