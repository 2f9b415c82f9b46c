"""What both methods need while they fit."""
