"""What is recorded: metrics, the journal, the log and the history of steps."""
