"""The flags about the connection and the market, laid over the settings."""

from dataclasses import fields, replace

from adapters.flags.grid import GridFlags
from adapters.flags.study import check_strategies
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.site import Market
from service.domain.strategy_names import MARKET_STRATEGIES


def with_grid_flags(settings: Settings, flags: GridFlags) -> Settings:
    given = {
        field.name.removeprefix("grid_"): value
        for field in fields(GridFlags)
        if (value := getattr(flags, field.name)) is not None
    }
    return settings.model_copy(update={"grid": settings.grid.model_copy(update=given)})


def check_contract(settings: Settings) -> None:
    if settings.grid.contract_eur_per_kw_year and settings.grid.max_import_kw is None:
        raise InputError(
            "--grid-contract-eur-per-kw-year is charged on the import limit: give "
            "--grid-max-import-kw, or let `compare --study connection` find the best one"
        )


def market_from(settings: Settings, strategy: str | None, pooled: bool | None) -> Market:
    market = settings.market.to_market()
    market = replace(
        market,
        strategy=check_strategies([strategy or market.strategy], MARKET_STRATEGIES)[0],
        pooled=market.pooled if pooled is None else pooled,
    )
    if market.pooled and market.strategy != "adaptive":
        raise InputError(
            f"{'--pooled' if pooled else 'market.pooled'} needs the market strategy adaptive, not "
            f"{market.strategy}: a market share that holds a position cannot make way for the "
            "communities"
        )
    return market
