"""The demo's piece. `python -m timbrel_training.demo_piece` renders it."""

from pathlib import Path

PIECE = Path(__file__).with_name("piece.ogg")
