"""The Mesa model: the balancing authority, the fleets, other resources, and frequency."""
