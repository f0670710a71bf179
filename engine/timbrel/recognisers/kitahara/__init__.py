"""Kitahara's instrogram: how much each pitch sounds, times who would be playing it."""
