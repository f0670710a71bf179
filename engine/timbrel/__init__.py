"""Which instruments are playing in live audio, and at what pitch."""
