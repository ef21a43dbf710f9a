"""The `stackwatt` command. Heavy imports come late, so that `--help` is instant."""
