"""One tolerant reader: bytes → cells → a table → times and numbers → an even series.

Its errors are clauses, which `simulator.signals.source` completes with the name of the file.
"""
