"""Dependable capacity over whole years, and what it is worth. docs/annual.md gives the method.

`record` cuts the inputs into years and days, and `sampling` chooses the days. `runs` simulates
them, `valuation` turns their relief into ELCC and money, and `study` puts it all together.
"""
