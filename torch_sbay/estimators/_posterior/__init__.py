"""``method="posterior"``, the default."""
