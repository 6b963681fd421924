"""The person's side: commands, scenario files, examples and reports."""
