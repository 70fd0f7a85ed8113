"""Electric vehicles that charge at home."""
