"""What is played: instruments, styles, composing and arranging. No sound is made here."""
