"""Each paper's fitting and its experiment, under the name of its first author."""
