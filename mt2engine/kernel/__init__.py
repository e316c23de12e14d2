"""The formulas and their tiers, and the compiled loops over plain numbers."""
