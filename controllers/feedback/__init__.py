"""The balancing authority's feedback laws: their design, their margins, and their names."""
