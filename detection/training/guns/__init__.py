"""Makes and scores the gun head: `python -m detection.training.guns`."""
