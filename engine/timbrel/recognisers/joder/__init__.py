"""Joder, Essid and Richard's temporal integration (2009), made causal."""
