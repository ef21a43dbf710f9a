"""The core: no network, files, environment or wall clock."""
