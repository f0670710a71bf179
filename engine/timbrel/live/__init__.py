"""Running the engine on an input as it arrives, for as long as it takes."""
