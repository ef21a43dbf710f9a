"""The strategies by name, apart from their code so that naming one imports no solver."""

COMMUNITY_STRATEGIES = (
    "adaptive",
    "greedy",
    "lp",
    "lp-l1",
    "lp-l2",
    "lp-l1-l2",
    "lp-end-50",
    "lp-end-100",
    "rolling",
    "milp",
)
BID = "bid"
POSITION_STRATEGIES = ("lp", BID)
"""Those by which the market share holds a position."""
MARKET_STRATEGIES = ("adaptive", *POSITION_STRATEGIES)
"""Those that the daemon's market share can run."""
