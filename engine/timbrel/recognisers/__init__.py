"""Methods that turn audio into evidence. Private."""
