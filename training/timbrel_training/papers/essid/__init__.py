"""Essid, Richard and David (2005): a taxonomy of ensembles."""
