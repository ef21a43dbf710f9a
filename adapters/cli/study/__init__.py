"""The commands that replay history."""
