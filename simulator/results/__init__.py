"""What a run gives back, and how that is kept on disk."""
