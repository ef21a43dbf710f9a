"""What a community will use and generate."""
