"""What is made from a run's record: the report, figures and exports."""
