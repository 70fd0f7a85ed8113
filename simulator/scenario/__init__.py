"""Scenario files: their schema, and reading, overriding and writing them."""
