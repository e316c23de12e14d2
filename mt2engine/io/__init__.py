"""Files → selected objects; and the writers."""
