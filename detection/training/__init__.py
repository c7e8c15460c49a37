"""How each shipped head is made and scored, and how a project fits its own."""
