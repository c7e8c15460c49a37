"""How the network that spots text is made and scored. See docs/cards/screen-text.md."""
