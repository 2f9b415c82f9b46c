"""``method="map"``, the paper's algorithm."""
