"""Folders that run a scenario in containers, and the keys for them. docs/hosts.md is the manual."""
