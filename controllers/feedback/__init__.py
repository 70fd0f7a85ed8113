"""The balancing authority's feedback laws, one to a file. `registry` names them."""
