"""The assumptions of the design, and what to say when one is broken."""
