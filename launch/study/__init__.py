"""Studies: a grid of settings times seeds, where each point is a real run."""
