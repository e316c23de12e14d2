"""Analysis file → chunks → executor → output folder → endpoints and masses."""
