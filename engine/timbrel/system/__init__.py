"""What the engine needs of the machine: addresses, driver processes and other cores."""
