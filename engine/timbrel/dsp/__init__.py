"""Streaming signal processing. Private."""
