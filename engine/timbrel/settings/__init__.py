"""Reading tables of settings, and checking them against their ranges."""
