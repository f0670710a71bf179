"""Trains the two networks that all models share: one for drum hits, and one for beats."""
