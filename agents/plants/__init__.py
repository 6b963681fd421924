"""What an agent flies: the interface and its guard, the linear simulation, and vehicles."""
