"""Donnelly and Sheppard (2014): Bayesian networks on a grid of peaks."""
