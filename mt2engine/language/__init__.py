"""Text → a checked expression → values. It knows no files."""
