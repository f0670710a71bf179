"""Gathers recordings, soundfonts and scores into a bank that the renderer plays from."""
