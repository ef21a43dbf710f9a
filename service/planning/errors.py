"""The one way in which planning fails."""

from service.domain.errors import StackwattError


class PlanningError(StackwattError):
    """There is no plan that can be trusted: bad inputs, a failed solver or a failed check."""
