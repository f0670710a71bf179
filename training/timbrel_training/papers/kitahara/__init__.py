"""Kitahara and others (2007): the instrogram."""
