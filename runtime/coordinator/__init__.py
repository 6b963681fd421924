"""The coordinator: it starts, watches and records agents, and relays no control signal."""
