"""Which of the site's communities a command is about."""

from collections.abc import Sequence

from service.domain.errors import InputError
from service.domain.site import Community


def chosen_community(communities: Sequence[Community], name: str | None) -> Community:
    known = {each.name: each for each in communities}
    if name is None and len(known) == 1:
        return communities[0]
    if name in known:
        return known[name]
    names = ", ".join(known) or "none"
    if name is not None:
        raise InputError(f"--community {name!r} is not in the settings, which have: {names}")
    if known:
        raise InputError(
            f"the settings have several communities: pick one with --community ({names})"
        )
    raise InputError("the settings have no community: add a [communities.NAME] table")
