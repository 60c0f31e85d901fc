"""Ranges for a sum over policies: a book, a segment or a fleet."""
