"""Replaying history: backtests, comparisons and sizing."""
