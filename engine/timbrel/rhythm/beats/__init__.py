"""Beats, bars and tempo: a network hears the metre, and a Bayesian filter follows it."""
