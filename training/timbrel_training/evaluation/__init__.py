"""Measuring a model through the streaming engine."""
