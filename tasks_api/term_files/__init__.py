"""Term lists as CSV, XLSX and plain text. `docs/terms.md` gives the formats."""
