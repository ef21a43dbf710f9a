"""`stackwatt wear`: the cycles in a record of charge, and the life that they used."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import with_flags
from adapters.files.hints import ChargeUnit
from adapters.flags.common import ConfigOption, Format, FormatOption
from adapters.flags.files import TableFlags, TimezoneOption

if TYPE_CHECKING:
    from adapters.files.charge import Charge
    from service.domain.cycle_life import CycleLife

_YEAR_DAYS = 365.25
_USUAL_JITTER_PERCENT = 1
_JITTERY_RATIO = 0.1
"""The share of the cycles that may lie in small reversals before they look like noise."""


@with_flags
def wear(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of time and soc_percent, any spacing.")
    ],
    flags: TableFlags,
    cycle_life: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The datasheet's cycles by depth of discharge."),
    ] = None,
    soc_jitter_percent: Annotated[
        float, typer.Option(help="Ignore changes of direction up to this size, as sensor noise.")
    ] = 0.0,
    unit: Annotated[
        ChargeUnit | None, typer.Option(help="The unit of the charge, if it is not clear.")
    ] = None,
    timezone: TimezoneOption = None,
    config: ConfigOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Count cycles and battery life used in a record of charge."""
    from adapters.files.charge import read_charge
    from adapters.files.curves import read_cycle_life
    from adapters.files.table import read_table
    from adapters.inputs.support import calendar_from, hints_from
    from adapters.notes import note, warn
    from adapters.settings.load import load_settings

    settings = load_settings(config)
    hints = hints_from(flags, calendar_from(timezone, settings), flags.column)
    life = read_cycle_life(cycle_life, hints) if cycle_life else settings.battery.to_cycle_life()
    table = read_table(file, hints)
    charge = read_charge(table, unit)
    note(charge.account)
    for warning in table.warnings:
        warn(warning)
    source = cycle_life or ("the settings" if life.table else "the curve of Xu et al. (2018)")
    note(f"Cycle life is from {source}. This is cycle wear only: calendar ageing comes on top.")
    result = _count(charge, life, soc_jitter_percent)
    if not soc_jitter_percent:
        _warn_of_jitter(charge)
    _print(result, output_format)


def _count(charge: "Charge", life: "CycleLife", jitter_percent: float) -> dict[str, float | None]:
    from service.domain.series import DAY_S
    from service.operation.wear import rainflow_wear, without_jitter

    used = rainflow_wear(without_jitter(charge.soc_ratio, jitter_percent / 100), life)
    days = int(charge.times_s[-1] - charge.times_s[0]) / DAY_S
    return {
        "days": days,
        "cycles": used.cycles,
        "life_used": used.life_used,
        "life_used_regular": used.life_used_regular,
        "life_used_irregular": used.life_used_irregular,
        "implied_life_years": days / _YEAR_DAYS / used.life_used if used.life_used else None,
    }


def _warn_of_jitter(charge: "Charge") -> None:
    from adapters.notes import warn
    from service.operation.wear import without_jitter

    counted, steady = (
        abs(path[1:] - path[:-1]).sum()
        for path in (
            charge.soc_ratio,
            without_jitter(charge.soc_ratio, _USUAL_JITTER_PERCENT / 100),
        )
    )
    if counted - steady > _JITTERY_RATIO * counted:
        warn(
            f"{1 - steady / counted:.0%} of the cycles are reversals of {_USUAL_JITTER_PERCENT} % "
            f"or less. If that is sensor noise, give --soc-jitter-percent {_USUAL_JITTER_PERCENT}"
        )


def _print(result: dict[str, float | None], output_format: Format) -> None:
    from adapters.cli.output import print_json, print_table, write_csv

    if output_format == Format.JSON:
        print_json(result)
    elif output_format == Format.CSV:
        write_csv([result])
    else:
        days, cycles, *parts = (value or 0.0 for value in list(result.values())[:-1])
        labels = ("Life used", "  by cycles from full (regular)", "  by other cycles (irregular)")
        years = result["implied_life_years"]
        rows = [
            ("Days", f"{days:,.2f}"),
            ("Equivalent full cycles", f"{cycles:,.2f}"),
            *((label, f"{100 * part:.4g} %") for label, part in zip(labels, parts, strict=True)),
            ("Years of life at this rate", f"{years:,.1f}" if years else "no limit"),
        ]
        print_table(("Cycle wear", ""), rows)
