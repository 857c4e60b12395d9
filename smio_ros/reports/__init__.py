"""What a run came to: result files, the summary and plots."""
