"""Where audio comes from: files, pipes and sound devices."""
