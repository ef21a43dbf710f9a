"""Checks a ledger from its rows alone, with no code of the operator's."""

_KWH = 1e-6


class Audit:
    """Each call takes up the rows that were added since the last."""

    def __init__(self, *, charge_efficiency=0.90, discharge_efficiency=0.97):
        self.slots = self.known_slots = 0
        self.until_s = None
        self.net_kwh = 0.0
        """Into the battery, by the slots and the corrections."""
        self._into, self._out_of = charge_efficiency, 1 / discharge_efficiency
        self._number = 0
        self._rented_kwh = {}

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
        return slots

    def _check_slot(self, slot, lines):
        where = f"{dict(slot)} {[dict(line) for line in lines]}"
        assert self.until_s in (None, slot["start_s"]), f"a hole or an overlap before {where}"
        self.until_s, self.slots = slot["end_s"], self.slots + 1
        assert {"market", "owner"} <= {line["account"] for line in lines}, where
        for line in lines:
            if line["account"] != "owner":
                assert 0 <= line["stored_kwh"] <= line["capacity_kwh"], f"out of bounds: {where}"
            _check_bill(line)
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

    def _follow_community(self, entry):
        """A community's stored energy changes by its own flows, or by a row that says why."""
        name = entry["account"]
        if name in ("market", "owner") or entry["kind"] == "adjustment":
            return
        expected_kwh = (
            self._rented_kwh.get(name, 0.0)
            + (entry["charged_kwh"] or 0) * self._into
            - (entry["discharged_kwh"] or 0) * self._out_of
            + (entry["transfer_kwh"] if entry["kind"] == "share_change" else 0)
        )
        assert abs(entry["stored_kwh"] - expected_kwh) < _KWH, f"{expected_kwh}: {dict(entry)}"
        self._rented_kwh[name] = entry["stored_kwh"]


def audit(rig):
    done = Audit()
    with rig.reader() as connection:
        done.check(connection)
    return done


def _check_bill(line):
    if line["bill_eur"] is not None:
        kwh = line["net_import_kwh"] + _net_kwh(line)
        due_eur = max(kwh, 0) * line["buy_eur_per_kwh"] + min(kwh, 0) * line["sell_eur_per_kwh"]
        assert abs(line["bill_eur"] - due_eur) < 1e-9, dict(line)


def _net_kwh(row):
    return (row["charged_kwh"] or 0.0) - (row["discharged_kwh"] or 0.0)
