"""Text → a typed tree, with its dependencies and units. Nothing is evaluated here."""
