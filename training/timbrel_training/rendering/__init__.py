"""Renders labelled scenes: arrangements, played from the bank, on a simulated stage."""
