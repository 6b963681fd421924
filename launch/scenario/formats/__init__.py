"""The readers of people's files: scenarios, graphs and matrices."""
