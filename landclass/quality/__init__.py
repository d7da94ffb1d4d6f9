"""How good a map is: accuracy, areas, pictures and the report."""
