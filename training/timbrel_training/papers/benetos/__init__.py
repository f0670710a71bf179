"""Benetos and others (2005): NMF, GMM and HMM."""
