"""From the input flags to a history, for every command that reads files."""
