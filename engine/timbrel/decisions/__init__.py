"""From evidence to events. Each stage runs frame by frame, with or without the engine."""
