"""From plans and telemetry to one guarded setpoint."""
