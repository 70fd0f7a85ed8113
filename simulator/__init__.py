"""Grid co-simulation of flexible loads."""
