"""Run folders: writing them, reading them, and adding them up. docs/runs.md gives the format."""
