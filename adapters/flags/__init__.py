"""The flags that commands share, as records. `--help` loads them, so they import little."""
