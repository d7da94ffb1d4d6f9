"""Water and land-cover maps from Landsat."""
