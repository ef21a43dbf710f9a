"""From readings to rows: what the battery did, and whose it was."""
