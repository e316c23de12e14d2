"""Solving for the masses of a decay chain from its measured endpoints."""
