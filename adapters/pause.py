"""Waiting, in a way that also works on a rehearsal's faked clock."""

import select


def pause(seconds: float) -> None:
    """Under libfaketime either `time.sleep` fails or `Event.wait` hangs, by its mode."""
    select.select([], [], [], max(0.0, seconds))
