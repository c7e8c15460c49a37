"""Finds faces and follows them from frame to frame, for the checks that judge them."""
