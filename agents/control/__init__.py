"""The control laws: equations, with no I/O."""
