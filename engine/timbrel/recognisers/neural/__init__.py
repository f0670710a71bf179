"""The default method: a small causal network that hears instruments and their notes."""
