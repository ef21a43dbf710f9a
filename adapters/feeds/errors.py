"""How a feed fails. No message holds a token or a key."""

from service.domain.errors import StackwattError


class FeedError(StackwattError):
    """A feed could not be reached, or its reply was refused."""

    def __init__(
        self, message: str, retry_after_s: float | None = None, *, transient: bool = False
    ) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s
        """How long the service asked us to stay away."""
        self.transient = transient
        """Whether the same request may well work a moment later."""


class NotPublishedError(FeedError):
    """The service answered, and has nothing for that time. For tomorrow, that is normal."""


class ReplyTooLargeError(FeedError):
    """The reply passed its size limit, and the rest was not read."""
