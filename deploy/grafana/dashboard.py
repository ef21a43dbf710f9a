"""Writes the Grafana dashboard. Run it after a change: `python deploy/grafana/dashboard.py`."""

from collections.abc import Sequence
from pathlib import Path
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

OUTPUT = Path(__file__).parent / "provisioning" / "dashboards" / "stackwatt.json"

_SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
_YEAR_S = 31_557_600
_EUROS, _RATIO = "currencyEUR", "percentunit"
_READY = {"1": ("Ready", "green"), "0": ("Not ready", "orange"), "-1": ("Down", "red")}

Panel = TypeVar("Panel", stat.Panel, timeseries.Panel, statetimeline.Panel, table.Panel)


def render() -> str:
    board = (
        dashboard.Dashboard("Stackwatt")
        .uid("stackwatt")
        .tags(["stackwatt"])
        .time("now-24h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource")
            .id("datasource")
            .label("Data source")
            .type("prometheus")
        )
        .with_variable(
            dashboard.QueryVariable("site")
            .id("site")
            .label("Site")
            .datasource(_SOURCE)
            .query("label_values(stackwatt_ready, site)")
            .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
            .sort(model.VariableSort.ALPHABETICAL_ASC)
        )
    )
    rows: dict[str, Sequence[Builder[model.Panel]]] = {
        "Fleet": [_fleet()],
        "Battery": _battery(),
        "Money": _money(),
        "Pooling": _pooling(),
        "Bid and position": _position(),
        "Doubted signals": _doubts(),
        "Wear": _wear(),
        "Feeds and solver": _health(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for number, each in enumerate(built.panels or [], start=1):
        each.id_val = number
    return JSONEncoder(indent=2, sort_keys=True).encode(built) + "\n"


def _fleet() -> table.Panel:
    def by_site(name: str) -> str:
        return f"max by (site) (stackwatt_{name})"

    columns = {
        "State": (_or_down("stackwatt_ready"), "none"),
        "Alerts": ("sum by (site) (stackwatt_alert)", "none"),
        "Charge": (by_site("soc_ratio"), _RATIO),
        "Power": (by_site("battery_power_watts"), "watt"),
        "Cycles today": (by_site("cycles_today"), "none"),
        "Battery life used": (by_site("life_used_ratio"), _RATIO),
        "Market profit": (by_site("market_profit_euros"), _EUROS),
        "Owner's total": (by_site("owner_net_euros"), _EUROS),
        "Community savings": ("sum by (site) (stackwatt_savings_euros)", _EUROS),
    }
    panel = _placed(table.Panel(), "Every site", width=24, height=6).show_header(True)
    names = {"site": "Site"}
    for ref, (name, (expression, unit)) in zip(ascii_uppercase, columns.items(), strict=False):
        panel.with_target(_query(expression, ref).instant().format(PromQueryFormat.TABLE))
        panel.override_by_name(name, [model.DynamicConfigValue("unit", unit)])
        names[f"Value #{ref}"] = name
    link = {"title": "Show this site", "url": "/d/stackwatt?var-site=${__value.raw:percentencode}"}
    coloured = model.DynamicConfigValue("custom.cellOptions", {"type": "color-text"})
    layout = {"excludeByName": {"Time": True}, "renameByName": names}
    return (
        panel.with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=layout))
        .override_by_name("Site", [model.DynamicConfigValue("links", [link])])
        .override_by_name("State", [model.DynamicConfigValue("mappings", _words(_READY)), coloured])
    )


def _battery() -> list[stat.Panel | timeseries.Panel]:
    mode = " + ".join(
        f'{code} * max(stackwatt_mode{{site="$site", mode="{name}"}})'
        for code, name in enumerate(["override", "safe"], start=1)
    )
    modes = {"0": ("Plan", "green"), "1": ("Override", "blue"), "2": ("Safe", "orange")}
    powers = {
        "Measured": _of("battery_power_watts"),
        "Setpoint": _of("setpoint_watts"),
        "Planned": _of("planned_power_watts"),
    }
    charges = {"Battery": _of("soc_ratio"), "{{share}}": _of("share_soc_ratio", "share")}
    return [
        _stat("State", _or_down('stackwatt_ready{site="$site"}')).mappings(_words(_READY)),
        _stat("Mode", mode).mappings(_words(modes)),
        _stat("Charge", _of("soc_ratio"), _RATIO),
        _stat("Power", _of("battery_power_watts"), "watt"),
        _stat("Off the setpoint by", _of("setpoint_gap_watts"), "watt"),
        _stat("Price, EUR/MWh", _of("price_euros_per_mwh")).decimals(2),
        _steps("Setpoint against measured power (positive charges)", powers, "watt"),
        _lines("Charge", charges, _RATIO).min(0).max(1),
        _steps("Day-ahead price, EUR/MWh", {"Price": _of("price_euros_per_mwh")}, "none"),
        _steps("Setpoint by share", {"{{share}}": _of("share_setpoint_watts", "share")}, "watt"),
    ]


def _money() -> list[stat.Panel | timeseries.Panel]:
    savings, rent = _of("savings_euros", "share"), _of("rent_euros", "share")
    owner = {
        "Market profit": _of("market_profit_euros"),
        "Rent": f"sum({rent})",
        "Reconciliation": _of("reconciliation_euros"),
        "Connection cost": _of("connection_cost_euros"),
        "The owner's total": _of("owner_net_euros"),
    }
    communities = {"{{share}} before rent": savings, "{{share}} after rent": f"{savings} - {rent}"}
    totals = ["The owner's total", "Market profit", "Rent", "Connection cost"]
    return [
        *(_stat(name, owner[name], _EUROS, width=6) for name in totals),
        _lines("The owner's income since the ledger began", owner, _EUROS),
        _lines("Communities' savings since the ledger began", communities, _EUROS),
    ]


def _pooling() -> list[timeseries.Panel]:
    def by_share(name: str) -> str:
        return f'max by (share) (stackwatt_share_{name}{{site="$site", share!="market"}})'

    idle = f"sum({by_share('capacity_joules')} * (1 - {by_share('soc_ratio')})) / 3600"
    room = {"Idle in the communities' shares": idle, "Borrowed": f"{_of('borrowed_joules')} / 3600"}
    return [_lines("Room that the market borrows", room, "watth", width=24).min(0)]


def _doubts() -> list[statetimeline.Panel]:
    doubts = '".*_mismatch|.*_frozen|meter_includes_battery|not_following"'
    states = f'max by (alert) (stackwatt_alert{{site="$site", alert=~{doubts}}})'
    return [_states("Readings that disagree or have frozen", states, height=6)]


def _position() -> list[stat.Panel | timeseries.Panel]:
    powers = {"Position": _of("position_watts"), "Deviation": _of("deviation_watts")}
    today = {"Deviation": f"{_of('deviation_today_joules')} / 3600"}
    stats = [
        _stat("Since the last bid", _age("bid_timestamp_seconds"), "s", width=6),
        _stat("Plans in it", _of("bid_plans"), width=6),
        _stat("Its income at the forecast", _of("bid_forecast_income_euros"), _EUROS, width=6),
        _stat("Position", _of("position_watts"), "watt", width=6),
    ]
    return [
        *(each.no_value("None") for each in stats),
        _steps("Position and deviation (positive buys)", powers, "watt"),
        _lines("Deviation so far today", today, "watth").min(0),
    ]


def _wear() -> list[stat.Panel | timeseries.Panel]:
    counted_s = _age("ledger_start_timestamp_seconds")
    years = f"({counted_s}) / {_YEAR_S} / ({_of('life_used_ratio')} > 0)"
    return [
        _stat("Full cycles", _of("cycles_total"), width=6).decimals(1),
        _stat("Battery life used", _of("life_used_ratio"), _RATIO, width=6).decimals(3),
        _stat("Years of life at this rate", years, width=6)
        .decimals(1)
        .description("The ledger's age over the life used in it. Calendar ageing is not counted."),
        _stat("State of health", _of("soh_ratio"), _RATIO, width=6),
        _lines("Cycles toward the day's cap", {"Cycles": _of("cycles_today")}, "none").min(0),
        _lines("Life used of the whole battery", {"Life used": _of("life_used_ratio")}, _RATIO),
    ]


def _health() -> list[timeseries.Panel | statetimeline.Panel]:
    def hourly(name: str, by: str) -> str:
        return f'sum by ({by}) (increase(stackwatt_{name}{{site="$site"}}[1h]))'

    reach = {"Prices": _of("price_horizon_seconds"), "Plan": _of("plan_horizon_seconds")}
    feeds = {"{{feed}}": _age("feed_success_timestamp_seconds", "feed")}
    readings = {
        "Battery": _age("telemetry_timestamp_seconds"),
        "{{share}}": _age("meter_timestamp_seconds", "share"),
    }
    failures = {
        "Fetches from {{feed}}": hourly("fetch_failures_total", "feed"),
        "Messages on {{source}}": hourly("rejected_messages_total", "source"),
        "Solves": hourly("solve_failures_total", "site"),
    }
    errors = {"{{share}}": _of("forecast_error_watts", "share")}
    return [
        _states("Degraded states", _of("alert", "alert"), height=16),
        _lines("How far ahead", reach, "s", width=8),
        _lines("Since a feed last delivered", feeds, "s", width=8),
        _lines("Since the last reading", readings, "s", width=8),
        _lines("Failures in the last hour", failures, "none", width=8).min(0),
        _lines("Solve time", {"Last solve": _of("solve_duration_seconds")}, "s", width=8).min(0),
        _lines("Forecast error, mean of 24 hours", errors, "watt", width=8).min(0),
    ]


def _of(name: str, by: str = "site") -> str:
    """Without `instance`, so that a line goes on when the daemon moves."""
    return f'max by ({by}) (stackwatt_{name}{{site="$site"}})'


def _age(name: str, by: str = "site") -> str:
    """On the daemon's clock, which in the demo is not Prometheus's."""
    return f"scalar({_of('clock_timestamp_seconds')}) - {_of(name, by)}"


def _or_down(selector: str) -> str:
    """-1 for a site that was there in the last week, which would otherwise just vanish."""
    return f"max by (site) ({selector}) or 0 * max by (site) (last_over_time({selector}[7d])) - 1"


def _query(expression: str, ref: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(_SOURCE).expr(expression).ref_id(ref)


def _placed(panel: Panel, title: str, *, width: int, height: int) -> Panel:
    return panel.title(title).datasource(_SOURCE).span(width).height(height)


def _words(by_value: dict[str, tuple[str, str]]) -> list[model.ValueMapping]:
    results = {value: model.ValueMappingResult(*shown) for value, shown in by_value.items()}
    return [model.ValueMap(results)]


def _stat(title: str, expression: str, unit: str = "none", *, width: int = 4) -> stat.Panel:
    return (
        _placed(stat.Panel(), title, width=width, height=4)
        .with_target(_query(expression, "A").instant())
        .unit(unit)
        .no_value("Unknown")
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
    )


def _lines(title: str, lines: dict[str, str], unit: str, *, width: int = 12) -> timeseries.Panel:
    panel = (
        _placed(timeseries.Panel(), title, width=width, height=8)
        .unit(unit)
        .fill_opacity(8)
        .show_points(styles.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI))
    )
    for ref, (legend, expression) in zip(ascii_uppercase, lines.items(), strict=False):
        panel.with_target(_query(expression, ref).legend_format(legend).range())
    return panel


def _states(title: str, expression: str, *, height: int) -> statetimeline.Panel:
    return (
        _placed(statetimeline.Panel(), title, width=24, height=height)
        .with_target(_query(expression, "A").legend_format("{{alert}}"))
        .mappings(_words({"0": ("Clear", "#73bf6933"), "1": ("Active", "red")}))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .show_value(styles.VisibilityMode.NEVER)
        .merge_values(True)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def _steps(title: str, lines: dict[str, str], unit: str) -> timeseries.Panel:
    return _lines(title, lines, unit).line_interpolation(styles.LineInterpolation.STEP_AFTER)


if __name__ == "__main__":
    OUTPUT.write_text(render(), encoding="utf-8")
