"""What `adaptive` makes of the recent past: a corrected forecast, scenarios, and an end value."""

import numpy as np

from service.domain.plan import Outlook
from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.marginal import EndValue, Samples
from service.planning.problem import FROM_SURPLUS, TO_DEFICIT, flow_costs_eur_per_kwh

_ERROR_FADES_H = 4.0


def expected_surplus_kw(outlook: Outlook) -> Floats:
    """The forecast, with its last error fading out over the next hours."""
    errors_kw = outlook.past.forecast_error_kw
    if not len(errors_kw) or not np.isfinite(errors_kw[-1]):
        return outlook.surplus_kw
    fade = np.exp(outlook.slots.hours.cumsum() / -_ERROR_FADES_H)
    return np.asarray(outlook.surplus_kw + errors_kw[-1] * fade)


def scenarios_kw(outlook: Outlook, expected_kw: Floats) -> Samples:
    return expected_kw.astype(np.float32)[:, None]


def end_value(storage: Storage, outlook: Outlook) -> EndValue:
    """Between what storing a surplus costs and what covering a deficit saves."""
    cost = flow_costs_eur_per_kwh(storage, outlook.rates)
    middle = float(cost[FROM_SURPLUS].mean() - cost[TO_DEFICIT].mean()) / 2
    return EndValue(empty_eur_per_kwh=middle, full_eur_per_kwh=middle)
