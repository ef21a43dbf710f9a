"""A whole site on a fast clock."""
