"""One module per family of commands. Each imports what is heavy only when it runs."""
