"""Donnelly and Sheppard: a note as a grid of peak amplitudes, and the classifiers of it."""
