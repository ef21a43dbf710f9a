"""The settings: their shape, and reading them from the file and the environment."""
