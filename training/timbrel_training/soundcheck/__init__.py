"""Adapts a neural model to one band, from a short take of each player. Needs the base install."""
