"""The model file format, the instrument vocabulary and the shipped models."""
