"""Why the battery does what it does, in one sentence."""

from collections.abc import Mapping

from service.domain.site import MARKET, OWNER

_NOTICEABLE_KW = 0.5


def plan_reason(
    power_kw: float,
    shares_kw: Mapping[str, float],
    *,
    surplus_kw: Mapping[str, float],
    price_eur_per_mwh: float | None,
    limited_by: str | None,
) -> str:
    at = "" if price_eur_per_mwh is None else f" at {price_eur_per_mwh:,.2f} EUR/MWh"
    active = {name: kw for name, kw in shares_kw.items() if abs(kw) >= _NOTICEABLE_KW}
    active.pop(OWNER, None)
    parts = [_market(active.pop(MARKET), at)] if MARKET in active else []
    if len(active) > 3:
        parts.append(f"{len(active)} communities ask for {sum(active.values()):+,.0f} kW in all")
    else:
        parts += [_community(name, kw, surplus_kw.get(name, 0.0)) for name, kw in active.items()]
    if parts or limited_by:
        return sentence(power_kw, " and ".join(parts), limited_by)
    return sentence(power_kw, f"no share gains by moving now{at}", None)


def sentence(power_kw: float, because: str, limited_by: str | None) -> str:
    doing = "Idle"
    if abs(power_kw) >= _NOTICEABLE_KW:
        doing = f"{'Charging' if power_kw > 0 else 'Discharging'} at {abs(power_kw):,.0f} kW"
    causes = [because, limited_by and f"the power is set by {limited_by}"]
    return f"{doing}: {'; '.join(cause for cause in causes if cause)}."


def _market(power_kw: float, at: str) -> str:
    return f"the market share {'buys' if power_kw > 0 else 'sells'} {abs(power_kw):,.0f} kW{at}"


def _community(name: str, power_kw: float, surplus_kw: float) -> str:
    amount = f"{abs(power_kw):,.0f} kW"
    if power_kw > 0:
        source = "of its surplus" if surplus_kw > power_kw / 2 else "from the grid for later"
        return f"{name} stores {amount} {source}"
    mostly_own = surplus_kw < power_kw / 2
    return f"{name} covers {amount} of its demand" if mostly_own else f"{name} exports {amount}"
