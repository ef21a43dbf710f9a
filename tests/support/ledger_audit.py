"""Checks a ledger from its rows alone, with no code of the operator's."""

_KWH = _EUR = 1e-6
_SMALLEST_ADJUSTMENT_EUR = 0.0005
_CHARGE_EFFICIENCY, _DISCHARGE_EFFICIENCY = 0.90, 0.97
_NOT_RENTED = ("market", "owner")


class Audit:
    """Each call takes up the rows that were added since the last."""

    def __init__(self):
        self.slots = self.known_slots = 0
        self.until_s = None
        self.net_kwh = 0.0
        """Into the battery, by the slots and the corrections."""
        self._number = 0
        self._rented_kwh = {}
        self._peaks = {}

    def check(self, connection):
        """Returns the new slots."""
        entries = connection.execute(
            "SELECT * FROM entries WHERE number > ? ORDER BY number", (self._number,)
        ).fetchall()
        if not entries:
            return []
        self._number = entries[-1]["number"]
        slots = connection.execute(
            "SELECT * FROM slots WHERE end_s > ? ORDER BY start_s", (self.until_s or 0,)
        ).fetchall()
        lines = {slot["start_s"]: [] for slot in slots}
        for entry in entries:
            if entry["kind"] == "slot":
                assert entry["time_s"] in lines, f"booked twice, or with no slot: {dict(entry)}"
                lines[entry["time_s"]].append(entry)
            if entry["kind"] == "correction":
                self.net_kwh += _net_kwh(entry)
            self._follow_community(entry)
        for slot in slots:
            self._check_slot(slot, lines[slot["start_s"]])
            self._check_quarters(connection, slot, lines[slot["start_s"]])
            _check_deviations(connection, slot)
        return slots

    def _check_slot(self, slot, lines):
        where = f"{dict(slot)} {[dict(line) for line in lines]}"
        assert self.until_s in (None, slot["start_s"]), f"a hole or an overlap before {where}"
        self.until_s, self.slots = slot["end_s"], self.slots + 1
        assert {"market", "owner"} <= {line["account"] for line in lines}, where
        for line in lines:
            if line["account"] != "owner":
                _check_bounds(slot, line, lines, where)
            if line["account"] not in _NOT_RENTED:
                _check_communitys_bill(line)
        if not slot["telemetry_s"]:
            assert all(row["charged_kwh"] is None for row in [slot, *lines]), f"guessed: {where}"
            return
        self.known_slots += 1
        self.net_kwh += _net_kwh(slot)
        assert all(min(row["charged_kwh"], row["discharged_kwh"]) >= 0 for row in lines), where
        assert abs(sum(map(_net_kwh, lines)) - _net_kwh(slot)) < _KWH, f"flows: {where}"
        stored_kwh = sum(line["stored_kwh"] for line in lines)
        assert abs(stored_kwh - slot["stored_kwh"]) < _KWH, f"stored energy: {where}"
        if not slot["available_s"]:
            moved = [line for line in lines if line["account"] != "owner" and _net_kwh(line)]
            assert not moved, f"a share moved while it could not use the battery: {where}"

    def _check_quarters(self, connection, slot, lines):
        """Quarter-hours add up to their slot, accounts to the battery, and money to the energy."""
        if slot["peak_import_kw"] is None:
            return  # Booked in format 1.
        rows = connection.execute(
            "SELECT * FROM quarters WHERE start_s >= ? AND start_s < ? ORDER BY start_s",
            (slot["start_s"], slot["end_s"]),
        ).fetchall()
        where = f"{dict(slot)} {[dict(row) for row in [*lines, *rows]]}"
        wholes = {"": slot} | {line["account"]: line for line in lines}
        of = {name: [row for row in rows if row["account"] == name] for name in wholes}
        for name, whole in wholes.items():
            starts_s = [row["start_s"] for row in of[name]]
            assert starts_s == list(range(slot["start_s"], slot["end_s"], 900)), where
            for way in ("charged_kwh", "discharged_kwh"):
                kwh = sum(row[way] or 0 for row in of[name])
                assert abs(kwh - (whole[way] or 0)) < _KWH, f"{way} of {name!r}: {where}"
        for line in lines:
            if _net_kwh(line) and line["buy_eur_per_kwh"] is not None:
                assert line["bill_eur"] is not None, f"energy for free: {where}"
        for battery, *accounts in zip(*of.values(), strict=True):
            assert abs(sum(map(_net_kwh, accounts)) - _net_kwh(battery)) < _KWH, f"flows: {where}"
        if slot["billable"]:
            self._check_peak(slot, of[""], where)
            _check_connections_money(connection, slot, wholes, of, where)
        else:
            assert not any(slot[f"{x}_eur"] for x in ("other_fees", "contract", "peak", "fixed"))

    def _check_peak(self, slot, quarters, where):
        kw = max((q["charged_kwh"] or 0) * 3600 / max(900, q["telemetry_s"]) for q in quarters)
        assert abs(slot["peak_import_kw"] - kw) < _KWH, f"peak: {where}"
        highest_kw, charged_kw = self._peaks.get(slot["month"], (0.0, 0.0))
        highest_kw = max(highest_kw, kw)
        if slot["peak_eur"]:
            assert slot["peak_eur"] > 0, where
            assert highest_kw > charged_kw, f"a peak is charged twice: {where}"
            charged_kw = highest_kw
        self._peaks[slot["month"]] = (highest_kw, charged_kw)

    def _follow_community(self, entry):
        """A community's stored energy changes by its own flows, or by a row that says why."""
        name = entry["account"]
        if name in ("market", "owner") or entry["kind"] in ("adjustment", "peak", "rebate"):
            return
        expected_kwh = (
            self._rented_kwh.get(name, 0.0)
            + (entry["charged_kwh"] or 0) * _CHARGE_EFFICIENCY
            - (entry["discharged_kwh"] or 0) / _DISCHARGE_EFFICIENCY
            + (entry["transfer_kwh"] if entry["kind"] == "share_change" else 0)
        )
        assert abs(entry["stored_kwh"] - expected_kwh) < _KWH, f"{expected_kwh}: {dict(entry)}"
        self._rented_kwh[name] = entry["stored_kwh"]


def audit(rig):
    done = Audit()
    with rig.reader() as connection:
        done.check(connection)
    return done


def _check_bounds(slot, line, lines, where):
    """Pooled, the market may also fill the room that the communities leave empty."""
    room_kwh = line["capacity_kwh"]
    if line["account"] == "market":
        if line["borrowed_kwh"] is not None:
            borrowed_kwh = max(0, line["stored_kwh"] - room_kwh)
            assert abs(line["borrowed_kwh"] - borrowed_kwh) < _KWH, f"borrowed: {where}"
        if slot["pooled"]:
            rented = [each for each in lines if each["account"] not in _NOT_RENTED]
            room_kwh += sum(each["capacity_kwh"] - each["stored_kwh"] for each in rented) + _KWH
    assert 0 <= (line["available_s"] or 0) <= slot["available_s"], f"availability: {where}"
    assert 0 <= line["stored_kwh"] <= room_kwh, f"out of bounds: {where}"


def _check_communitys_bill(line):
    def bill_eur(kwh):
        limit_kwh = line["export_limit_kwh"]
        sold_kwh = max(-kwh, 0) if limit_kwh is None else min(max(-kwh, 0), limit_kwh)
        return max(kwh, 0) * line["buy_eur_per_kwh"] - sold_kwh * line["sell_eur_per_kwh"]

    if line["bill_eur"] is None:
        return
    metered = line["net_import_kwh"] is not None
    own_kwh = line["net_import_kwh"] if metered else line["assumed_import_kwh"] or 0
    without_eur = bill_eur(own_kwh) if metered else 0
    due_eur = without_eur + bill_eur(own_kwh + _net_kwh(line)) - bill_eur(own_kwh)
    due_eur += (line["share_fee_eur_per_kwh"] or 0) * (line["discharged_kwh"] or 0)
    assert abs(line["bill_without_battery_eur"] - without_eur) < 1e-9, dict(line)
    assert abs(line["bill_eur"] - due_eur) < 1e-9, dict(line)


def _check_connections_money(connection, slot, lines, quarters, where):
    """The owner's bills, the other fees and the communities' energy are all that passed."""
    rows = connection.execute(
        "SELECT * FROM entries WHERE time_s = ? AND kind IN ('slot', 'adjustment') "
        "AND account IN ('market', 'owner') AND bill_eur IS NOT NULL",
        (slot["start_s"],),
    ).fetchall()
    # A closed month's quarter-hours keep their prices, so later adjustments are not theirs.
    rows = [row for row in rows if row["month"] == slot["month"]]
    if not rows:
        return
    at_prices_eur = {
        name: sum(_net_kwh(row) * row["price_eur_per_mwh"] for row in own) / 1000
        for name, own in quarters.items()
    }
    for name in _NOT_RENTED:
        paid_eur = sum(row["bill_eur"] for row in rows if row["account"] == name)
        due_eur = at_prices_eur[name] + lines[name]["fees_eur"]
        assert abs(paid_eur - due_eur) < _SMALLEST_ADJUSTMENT_EUR, f"{name}'s bill: {where}"
    market = lines["market"]
    if market["price_eur_per_mwh"] is None:
        return
    fee_in = market["buy_eur_per_kwh"] - market["price_eur_per_mwh"] / 1000
    fee_out = market["price_eur_per_mwh"] / 1000 - market["sell_eur_per_kwh"]
    fees_eur = {
        name: sum(max(kwh, 0) * fee_in - min(kwh, 0) * fee_out for kwh in map(_net_kwh, own))
        for name, own in quarters.items()
    }
    assert all(abs(lines[n]["fees_eur"] - fees_eur[n]) < _EUR for n in _NOT_RENTED), where
    rented_eur = sum(eur for name, eur in at_prices_eur.items() if name not in ("", *_NOT_RENTED))
    booked_eur = sum(row["bill_eur"] for row in rows) + slot["other_fees_eur"] + rented_eur
    passed_eur = at_prices_eur[""] + fees_eur[""]
    assert abs(booked_eur - passed_eur) < 2 * _SMALLEST_ADJUSTMENT_EUR, f"connection: {where}"


def _check_deviations(connection, slot):
    """A quarter-hour's position and deviation are what the battery took for its owner."""
    rows = connection.execute(
        "SELECT * FROM positions LEFT JOIN deviations d USING (start_s) WHERE start_s >= ? "
        "AND start_s < ?",
        (slot["start_s"], slot["end_s"]),
    )
    for row in rows.fetchall() if slot["billable"] else ():
        quarters = connection.execute("SELECT * FROM quarters WHERE start_s = ?", (row[0],))
        kwh = {q["account"]: _net_kwh(q) for q in quarters if q["account"] not in _NOT_RENTED}
        taken_kwh = kwh.pop("") - sum(kwh.values())
        assert abs(taken_kwh - row["position_kwh"] - row["deviation_kwh"]) < _KWH, dict(row)


def _net_kwh(row):
    return (row["charged_kwh"] or 0.0) - (row["discharged_kwh"] or 0.0)
