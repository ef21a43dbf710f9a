"""What `statement` and `import` do."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from adapters.cli.output import print_json, print_table, write_csv
from adapters.cli.writing import check_outputs, replacing
from adapters.flags.common import Format, StatementFormat
from adapters.flags.files import ReadFlags
from adapters.inputs.choice import chosen_community
from adapters.notes import warn
from adapters.report.page import render_page
from adapters.report.statement import lead, sections, slots_section, statement_fields
from adapters.settings.load import load_settings
from adapters.store.database import FILE_NAME, open_database
from adapters.store.imports import import_history
from adapters.store.months import read_month
from service.domain.errors import InputError, StackwattError
from service.domain.history import MeterHistory
from service.domain.series import Series
from service.domain.site import MARKET, OWNER, Community
from service.operation.sensing.stream import meter_limit_kw


def print_statement(
    config: Path | None,
    data_dir: Path | None,
    community: str | None,
    month_name: str | None,
    *,
    output: StatementFormat,
    report: Path | None,
    slots_out: Path | None,
) -> None:
    folder = data_dir or load_settings(config).data_dir
    check_outputs(
        {"report": report, "slots_out": slots_out, "config": config, "data_dir": folder / FILE_NAME}
    )
    with _database(folder, create=False) as connection:
        month = read_month(connection, month_name)
    account = OWNER if community in (None, MARKET, OWNER) else str(community)
    if account != OWNER and account not in month.communities:
        had = ", ".join(month.communities) or "none"
        raise InputError(
            f"--community {account!r} had no share in {month.month}; those that had: {had}"
        )
    fields = statement_fields(month, account)
    title = f"Statement for {'the owner' if account == OWNER else account}, {month.month}"
    page = render_page(
        title,
        lead(fields),
        [*sections(fields), slots_section(fields)],
        subtitle=f"Site {month.site}",
    )
    if report:
        with replacing(report) as file:
            file.write(page)
    if slots_out:
        with replacing(slots_out) as file:
            write_csv(fields["slots"], file)
    match output:
        case StatementFormat.JSON:
            print_json(fields)
        case StatementFormat.CSV:
            write_csv(
                [{key: value for key, value in fields.items() if not isinstance(value, list)}]
            )
        case StatementFormat.HTML:
            print(page)
        case StatementFormat.TABLE:
            print(lead(fields))
            for section in sections(fields):
                print()
                table = section.tables[0]
                print_table(
                    table.headers,
                    table.rows,
                    title=section.heading,
                    text_columns=table.text_columns,
                )


def import_files(
    config: Path | None,
    name: str | None,
    files: tuple[Path | None, Path | None, Path | None],
    flags: ReadFlags,
    *,
    output: Format,
) -> None:
    from adapters.inputs.meters import read_meter_history

    settings = load_settings(config, whole_site=True)
    site = settings.to_site()
    community = chosen_community(site.communities, name)
    history = _believable(read_meter_history(*files, flags, site.calendar), community)
    with _database(settings.data_dir, create=True) as connection:
        done = import_history(
            connection,
            site,
            community.name,
            history,
            zone=settings.market.zone or "",
            now_s=time.time(),
        )
    if not done.slots:
        raise InputError(
            f"the readings fill no whole slot of {settings.slot_minutes} minutes that is over"
        )
    result = {"community": community.name, **vars(done)}
    if output is Format.JSON:
        print_json(result)
    elif output is Format.CSV:
        write_csv([result])
    else:
        print(
            f"{done.slots:,} slots read for {community.name}, {done.new_slots:,} of them new or "
            "changed. "
            f"{done.adjustments:,} adjustments booked."
        )


def _believable(history: MeterHistory, community: Community) -> MeterHistory:
    for series in (history.net_kw, history.demand_kw, history.generation_kw):
        if len(series) and (peak_kw := abs(series.values).max()) > meter_limit_kw(community):
            raise InputError(
                f"{peak_kw:,.0f} kW is impossible for {community.name}: if it is in watts, give "
                "--unit W"
            )
    generates = community.profile.generates
    if generates and len(history.demand_kw) and not len(history.generation_kw):
        warn(
            f"{community.name} generates too, so these readings count for its bill only once its "
            "generation is imported"
        )
        return replace(history, net_kw=Series.empty())
    return history


@contextmanager
def _database(folder: Path, *, create: bool) -> Iterator[sqlite3.Connection]:
    try:
        with closing(open_database(folder, create=create)) as connection:
            yield connection
    except sqlite3.Error as error:
        raise StackwattError(f"cannot use {folder / FILE_NAME}: {error}") from None
