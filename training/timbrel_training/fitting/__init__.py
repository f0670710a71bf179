"""Fitting the classifiers of `timbrel.classifiers`, and choosing their features."""
