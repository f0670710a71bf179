"""Benetos and others: three classifiers, each of which judges a window of frames as a whole."""
