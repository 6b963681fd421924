"""Optimal decentralized LQG control of a swarm, one process per agent."""
