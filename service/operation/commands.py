"""The rules that every command from a person keeps: it counts once, fresh, and in order."""

MAX_AGE_S = 300
_MAX_AHEAD_S = 60
_REMEMBERED_IDS = 100


def remembered(seen_ids: list[str], command_id: str) -> list[str]:
    return [*seen_ids[1 - _REMEMBERED_IDS :], command_id]


def untimely(issued_s: float, *, newest_issued_s: float, now_s: float) -> str | None:
    """Why a command comes at the wrong time, if it does."""
    if issued_s < now_s - MAX_AGE_S:
        return f"issued {now_s - issued_s:,.0f} s ago; the limit is {MAX_AGE_S} s"
    if issued_s > now_s + _MAX_AHEAD_S:
        return f"issued {issued_s - now_s:,.0f} s in the future: check both clocks"
    # A command from before the clock stepped back must not lock out all that follow.
    if issued_s < newest_issued_s <= now_s + _MAX_AHEAD_S:
        return "older than the last command that was accepted"
    return None
