"""The default network: its training data, fitting, calibration and export."""
