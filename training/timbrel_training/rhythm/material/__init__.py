"""What the networks learn from: songs on a grid, drum kits, real music, and no music."""
