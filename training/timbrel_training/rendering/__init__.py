"""Renders labelled audio: music performed from the bank, on a simulated stage."""
