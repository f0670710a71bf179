"""Joder, Essid and Richard (2009): temporal integration."""
