"""Classical classifiers as they run on stage. `timbrel_training.fitting` fits them."""
