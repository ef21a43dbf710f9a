"""Proving the wiring to a battery at low power, before the daemon is let loose on it."""
