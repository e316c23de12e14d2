"""Column names and first events → which are the objects, the MET and the weight."""
