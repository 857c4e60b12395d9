"""CSV logs, bags and the other stored files."""
