"""Labelled audio to train and evaluate on: recordings, staged copies and rendered scenes."""
