"""What a command says beside its result, on stderr."""

import sys


def note(message: str) -> None:
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    note(f"Warning: {message}")
