"""How the synthetic-voice head is made and scored."""
