"""Running a battery: events in, setpoints and ledger rows out."""
