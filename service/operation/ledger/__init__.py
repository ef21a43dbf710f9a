"""Whose the measured energy was, and what it was worth."""
