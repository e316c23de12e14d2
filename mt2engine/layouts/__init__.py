"""Identify the objects, the MET and the weight from a file's column names and first events."""
