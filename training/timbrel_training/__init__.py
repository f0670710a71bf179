"""Corpora, rendering, fitting, evaluation and export of timbrel models."""
