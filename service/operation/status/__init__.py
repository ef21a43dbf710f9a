"""What the operator shows of itself. It keeps no state."""
