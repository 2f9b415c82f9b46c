"""Regions and bands, and what all their tables and pictures share."""
