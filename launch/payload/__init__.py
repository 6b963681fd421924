"""What the protocols send, and what fewer bytes cost. docs/payload.md is the manual."""
