"""Asking for plans, keeping them in force, and combining them."""
