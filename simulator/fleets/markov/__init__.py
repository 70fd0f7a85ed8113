"""Loads that are a Markov chain, such as pool pumps."""
