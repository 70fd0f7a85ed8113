"""The grid's signal: read from an operator's file, given from Python, or synthetic."""
