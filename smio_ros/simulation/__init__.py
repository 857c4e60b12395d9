"""A model's true plant, and the messages that it would send."""
