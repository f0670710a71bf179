"""Essid, Richard and David: which of a band's possible lineups is playing."""
