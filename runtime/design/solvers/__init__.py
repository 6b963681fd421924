"""Riccati equations, and how they are split to make them small."""
