"""The way to the engine in csrc/fit, and the trees that cross it."""
