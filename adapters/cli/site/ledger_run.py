"""What `statement` does."""

from pathlib import Path

from adapters.cli.output import print_json, print_table, write_csv
from adapters.cli.writing import check_outputs, replacing
from adapters.flags.common import StatementFormat
from adapters.report.statement import latest_deviations, statement_fields
from adapters.report.statement_page import lead, sections, statement_page, warnings
from adapters.report.statement_year import year_fields
from adapters.settings.load import load_settings
from adapters.store.database import FILE_NAME, using_database
from adapters.store.months import read_month, read_year
from service.domain.errors import InputError
from service.domain.site import MARKET, OWNER


def print_statement(
    config: Path | None,
    data_dir: Path | None,
    community: str | None,
    month_name: str | None,
    year: int | None,
    *,
    output: StatementFormat,
    report: Path | None,
    slots_out: Path | None,
    quarters_out: Path | None,
    deviations_out: Path | None,
) -> None:
    folder = data_dir or load_settings(config).data_dir
    outputs = {
        "report": report,
        "slots_out": slots_out,
        "quarters_out": quarters_out,
        "deviations_out": deviations_out,
    }
    check_outputs(outputs | {"config": config, "data_dir": folder / FILE_NAME})
    with using_database(folder, create=False) as connection:
        months = read_year(connection, year) if year else [read_month(connection, month_name)]
    period = year or months[0].month
    account = OWNER if community in (None, MARKET, OWNER) else str(community)
    if not (own := [each for each in months if account in (OWNER, *each.communities)]):
        had = ", ".join(sorted({name for each in months for name in each.communities})) or "none"
        raise InputError(f"--community {account!r} had no share in {period}; those that had: {had}")
    fields = year_fields(months, account) if year else statement_fields(own[0], account)
    if quarters_out and not fields["quarters"]:
        raise InputError(
            f"--quarters-out: {period} has no billed quarter-hours. An older Stackwatt kept "
            "none, and read-only slots are left out."
        )
    deviations = latest_deviations(fields)
    if deviations_out and not deviations:
        raise InputError(f"--deviations-out: {account} held no position in {period}")
    page = statement_page(fields)
    if report:
        with replacing(report) as file:
            file.write(page)
    for rows, path in (
        (fields["slots"], slots_out),
        (fields["quarters"], quarters_out),
        (deviations, deviations_out),
    ):
        if path:
            with replacing(path) as file:
                write_csv(rows, file)
    match output:
        case StatementFormat.JSON:
            print_json(fields)
        case StatementFormat.CSV:
            del fields["quarters"]
            fields.pop("rent_lines", None)
            write_csv(
                [{key: value for key, value in fields.items() if not isinstance(value, list)}]
            )
        case StatementFormat.HTML:
            print(page)
        case StatementFormat.TABLE:
            print(lead(fields), *warnings(fields), sep="\n")
            for section in sections(fields):
                print()
                table = section.tables[0]
                print_table(
                    table.headers or ["", ""],
                    table.rows,
                    title=section.heading,
                    text_columns=table.text_columns,
                )
