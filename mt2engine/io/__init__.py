"""Files → named columns, and writers. It knows no physics."""
