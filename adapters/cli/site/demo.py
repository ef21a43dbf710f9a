"""`stackwatt demo` and `stackwatt simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption, Format, FormatOption
from adapters.flags.files import InputFlags
from adapters.flags.site import SiteFlags
from service.domain.errors import InputError

NoiseOption = Annotated[float, typer.Option(help="Make the meters flicker by so many per cent.")]
DelayOption = Annotated[float, typer.Option(help="Make the meters report so many seconds late.")]


def _speed(text: str | float) -> float:
    try:
        return float("inf" if str(text).lower() == "max" else text)
    except ValueError:
        raise InputError(f"--speed should be a number or max, not {text!r}") from None


@with_flags
def demo(
    *,
    days: Annotated[
        int | None, typer.Option(help="Stop after so many days.  [default: 3, or all of the files]")
    ] = None,
    speed: Annotated[
        float, typer.Option(parser=_speed, metavar="NUMBER|max", help="Times real time.")
    ] = 3600,
    port: Annotated[
        int | None, typer.Option(help="For the page; a free one if it is busy.  [default: 9740]")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Keep the ledger in this new folder, to try `statement` on it."),
    ] = None,
    meter_noise_percent: NoiseOption = 0.0,
    meter_delay_s: DelayOption = 0.0,
    format: FormatOption = Format.TABLE,
    site: SiteFlags,
    inputs: InputFlags,
) -> None:
    """Watch the whole daemon run a simulated battery on a fast clock."""
    _check_flags_act(
        inputs,
        days,
        needs_meter=bool(meter_noise_percent or meter_delay_s) and not site.names_files,
    )
    from adapters.cli.site.demo_run import run_demo
    from adapters.demo.meter import MeterFlaws

    flaws = MeterFlaws(noise_percent=meter_noise_percent, delay_s=meter_delay_s)
    run_demo(
        site,
        inputs,
        days=days,
        speed=speed,
        port=port,
        data_dir=data_dir,
        flaws=flaws,
        output=format,
    )


@with_flags
def simulate(
    *,
    config: ConfigOption = None,
    soc_percent: Annotated[float, typer.Option(help="The charge to start with.")] = 50.0,
    modbus: Annotated[
        bool, typer.Option("--modbus", help="Be a SunSpec device at [modbus], for the bridge.")
    ] = False,
    meter_noise_percent: NoiseOption = 0.0,
    meter_delay_s: DelayOption = 0.0,
) -> None:
    """Play the battery and the meters on your broker, to rehearse."""
    from adapters.demo.meter import MeterFlaws
    from adapters.demo.rehearsal import rehearse
    from adapters.logs import configure
    from adapters.settings.load import load_settings

    settings = load_settings(config, whole_site=True)
    configure(level=settings.log.level, as_json=settings.log.format == "json")
    rehearse(
        settings,
        soc_percent=soc_percent,
        modbus=modbus,
        flaws=MeterFlaws(noise_percent=meter_noise_percent, delay_s=meter_delay_s),
    )


def _check_flags_act(inputs: InputFlags, days: int | None, *, needs_meter: bool) -> None:
    from adapters.demo.example import EXAMPLE_START
    from adapters.inputs.communities import MARKET_ALONE
    from adapters.inputs.support import days_from

    if inputs.given and not inputs.example:
        if needs_meter and not inputs.about_community:
            raise InputError(
                f"--meter-noise-percent and --meter-delay-s need a meter: {MARKET_ALONE}"
            )
        return
    first, last = days_from(inputs.start, inputs.end)
    if days and last and days > (last - (first or min(EXAMPLE_START, last))).days + 1:
        raise InputError(f"--days {days} runs past --end {last}: give one of them")
