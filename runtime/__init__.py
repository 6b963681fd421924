"""The coordinator's side: problem, design, processes and run records."""
