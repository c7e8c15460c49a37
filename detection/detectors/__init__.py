"""One detector a file, behind the protocol in `base`."""
