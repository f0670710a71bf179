"""Where events go: OSC, MIDI and lines of text."""
