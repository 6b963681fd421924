"""What is said on sockets, and the sockets themselves. docs/wire.md is the specification."""
