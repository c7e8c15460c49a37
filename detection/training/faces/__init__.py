"""Makes the face-swap head, and measures it and the gallery of known faces."""
