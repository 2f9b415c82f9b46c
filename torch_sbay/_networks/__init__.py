"""Calling a user's own model, as the samplers, ``find_regions``, ``assess`` and the exports do."""
