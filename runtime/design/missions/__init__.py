"""Routes and finite horizons: the motion that everyone knows beforehand, and gains that vary."""
