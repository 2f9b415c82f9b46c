"""What comes in: arrays, curves, their schema, and the kinds of response."""
