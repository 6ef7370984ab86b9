"""Judges charts against a plant's own incidents: what they catch, how early, and at what cost."""
