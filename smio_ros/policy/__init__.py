"""What only chooses. A wrong answer from here costs width or time, never truth."""
