"""The outside world. Imports the core, never the reverse."""
