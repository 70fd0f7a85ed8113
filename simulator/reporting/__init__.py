"""Findings in words, plots and HTML pages. These only read results."""
