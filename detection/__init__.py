"""Media in, findings out. This library imports no Django."""
