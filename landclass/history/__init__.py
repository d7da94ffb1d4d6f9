"""Water over time: areas through cloud, change, and waterlines."""
