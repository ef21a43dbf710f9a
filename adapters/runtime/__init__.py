"""Runs the operator against a clock, a store and a broker: for the daemon and the demo alike."""
