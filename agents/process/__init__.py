"""An agent as a process: its start, its tick loop and its pacing."""
