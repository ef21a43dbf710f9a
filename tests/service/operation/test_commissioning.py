"""Commissioning against controllers that are wired rightly and wrongly."""

import math
import random
from dataclasses import dataclass, replace
from itertools import pairwise

import pytest

from adapters.commission import own_timeout, warning
from adapters.settings.modbus import ModbusSettings
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.operation.commissioning.procedure import Commissioning, Timeout
from service.operation.events import BatteryReading, BrokerChanged, Now, OverrideCommand, RivalSeen

START_S = 1_800_000_000.0
GRID_KW = 750


@dataclass
class Plant:
    """A controller and its battery. `gain` and `shown` are 1 if they are wired rightly."""

    gain: float = 1.0
    shown: float = 1.0
    timeout_s: float = 60.0
    then_kw: float = 0.0
    delay_s: float = 0.0
    every_s: int = 2
    noise_kw: float = 0.0
    standby_kw: float = 0.0
    soc_percent: float = 50.0
    soc_step: float = 0.1
    register_step_kwh: float | None = 0.001
    register_gain: float = 1.0
    derated_kw: float | None = None
    mute_from_s: float = math.inf
    least_kw: float = 0.0
    capacity_kwh: float = 1500.0
    soc_noise: float = 0.0


class Trial:
    def __init__(self, plant, *, at=None, grid=None, timeout=None, **battery):
        settings = Settings(
            battery={"capacity_kwh": plant.capacity_kwh, "power_kw": 3750} | battery,
            grid=grid or {"max_import_kw": 900, "max_export_kw": GRID_KW},
            market={"zone": "NL"},
        )
        self.plant, self.sent, self.flowed_kw, self.random = plant, [], [], random.Random(1)
        self.counted_kwh = [0.0, 0.0]
        test = Commissioning(
            settings.to_site(), Now(wall_s=START_S, steady_s=0), timeout or Timeout()
        )
        test.handle(BrokerChanged(problem=None), Now(wall_s=START_S, steady_s=0))
        for second in range(2000):
            now = Now(wall_s=START_S + second, steady_s=second)
            reading = self._second(now)
            if second % plant.every_s == 0 and second < plant.mute_from_s:
                test.handle(reading, now)
            if at and second == at[0]:
                at[1](test, now)
            self.sent += filter(None, [test.step(now)])
            if test.done:
                break
        assert test.done
        self.checks = {check.name: check for check in test.checks}
        self.failed = {name for name, check in self.checks.items() if check.verdict == "FIX"}
        self.powers_kw = list(dict.fromkeys(each.power_kw for each in self.sent))
        assert not self.sent or self.sent[-1].power_kw == 0

    def _second(self, now):
        plant, true_kw = self.plant, 0.0
        heard = [each for each in self.sent if each.issued_s + plant.delay_s < now.wall_s]
        if heard:
            alive = now.wall_s - heard[-1].issued_s - plant.delay_s <= plant.timeout_s
            true_kw = max(-3750, min(3750, heard[-1].power_kw * plant.gain))
            true_kw = true_kw if abs(true_kw) >= plant.least_kw else 0.0
            true_kw = true_kw if alive else plant.then_kw
        self.flowed_kw.append(true_kw)
        self.counted_kwh[true_kw < 0] += abs(true_kw) / 3600 * plant.register_gain
        plant.soc_percent += 100 * true_kw / 3600 / plant.capacity_kwh
        step = plant.register_step_kwh
        charged, discharged = (step and kwh // step * step for kwh in self.counted_kwh)
        noise_kw = plant.standby_kw + self.random.uniform(-1, 1) * plant.noise_kw
        soc_percent = plant.soc_percent + self.random.uniform(-1, 1) * plant.soc_noise
        return BatteryReading(
            time_s=now.wall_s,
            soc_percent=round(soc_percent / plant.soc_step) * plant.soc_step,
            power_kw=true_kw * plant.shown + noise_kw,
            max_charge_kw=plant.derated_kw,
            charged_kwh=charged,
            discharged_kwh=discharged,
        )


def test_right_wiring_passes_every_check_in_steps_from_the_lowest_limit():
    trial = Trial(Plant())
    assert trial.powers_kw == [0, 0.75, 7.5, 37.5, -0.75, -7.5, -37.5]
    assert {check.verdict for check in trial.checks.values()} == {"ok"}
    assert "100 % charging and 100 % discharging" in trial.checks["scale"].detail
    assert "idle by itself 6" in trial.checks["time-out"].detail


@pytest.mark.parametrize(
    "plant",
    [
        Plant(noise_kw=2, standby_kw=8, delay_s=4),
        Plant(every_s=10, delay_s=8, register_step_kwh=1, soc_step=1),
        Plant(gain=0.95, register_step_kwh=None, timeout_s=30),
    ],
)
def test_a_noisy_slow_or_coarse_battery_passes_too(plant):
    assert not Trial(plant).failed


def test_what_nothing_could_confirm_is_not_called_proved():
    checks = Trial(Plant(register_step_kwh=None)).checks
    assert (checks["sign"].verdict, checks["registers"].verdict) == ("note", "note")
    assert "own display" in checks["sign"].detail


@pytest.mark.parametrize(
    ("plant", "check", "highest_kw"),
    [
        (Plant(gain=-1), "sign", 0.75),
        (Plant(shown=-1), "sign", 0.75),
        (Plant(gain=-1, noise_kw=1), "sign", 37.5),
        (Plant(gain=1000), "scale", 0.75),
        (Plant(gain=1000, delay_s=45), "scale", 0.75),
        (Plant(gain=1000, every_s=10, noise_kw=1), "scale", 0.75),
        (Plant(gain=-1000), "sign", 0.75),
        (Plant(shown=1000), "scale", 0.75),
        (Plant(gain=10), "scale", 7.5),
        (Plant(gain=0.001), "scale", 37.5),
        (Plant(gain=0.8), "scale", 37.5),
        (Plant(gain=1000, shown=0.001), "registers", 0.75),
        (Plant(gain=1000, shown=0), "registers", 0.75),
        (Plant(gain=1000, shown=0.001, register_step_kwh=None, soc_step=0.05), "scale", 0.75),
        (Plant(register_gain=1000), "registers", 0.75),
        (Plant(register_gain=0.1), "registers", 37.5),
        (Plant(gain=-1, shown=-1), "registers", 37.5),
        (Plant(gain=-1, shown=-1, register_step_kwh=None, soc_step=0.0001), "sign", 37.5),
    ],
)
def test_wrong_wiring_is_caught_without_passing_a_grid_limit(plant, check, highest_kw):
    trial = Trial(replace(plant))
    assert trial.failed == {check}
    assert max(map(abs, trial.powers_kw)) <= highest_kw
    assert max(map(abs, trial.flowed_kw)) <= GRID_KW


@pytest.mark.parametrize(
    "plant",
    [
        Plant(shown=0.001, register_step_kwh=None),
        Plant(shown=0.001, register_gain=0.001, soc_percent=49.51),
        Plant(shown=0, register_step_kwh=None, soc_noise=1),
    ],
)
def test_a_thousandfold_power_that_only_a_coarse_charge_shows_stays_within_the_limit(plant):
    trial = Trial(replace(plant, gain=1000, soc_step=1, capacity_kwh=7500, every_s=10))
    assert trial.failed == {"scale"}
    assert max(map(abs, trial.flowed_kw)) == GRID_KW


def test_a_first_step_of_over_a_quarter_of_an_hour_ends_well():
    trial = Trial(Plant(capacity_kwh=7500, soc_noise=0.6, every_s=10))
    assert not trial.failed
    assert trial.flowed_kw.count(0.75) > 900


def test_a_battery_that_cannot_pass_a_grid_limit_is_not_kept_waiting():
    trial = Trial(Plant(capacity_kwh=30_000), grid={"max_import_kw": 3750})
    assert not trial.failed
    assert trial.flowed_kw.count(3.75) < 75


def test_an_inverter_that_ignores_small_powers_is_commissioned_from_the_same_first_step():
    assert not Trial(Plant(least_kw=20), power_kw=750, min_power_kw=20).failed
    trial = Trial(Plant(least_kw=20, gain=1000), min_power_kw=20)
    assert (trial.failed, max(trial.flowed_kw)) == ({"scale"}, GRID_KW)
    with pytest.raises(InputError, match="does nothing below 40 kW"):
        Trial(Plant(), min_power_kw=40)


@pytest.mark.parametrize("decimals", [0, 2])
def test_the_warning_gives_the_wait_and_owns_up_to_a_first_step_that_rounds_to_zero(decimals):
    settings = Settings(
        battery={"capacity_kwh": 7500, "power_kw": 3750},
        grid={"max_import_kw": GRID_KW},
        market={"zone": "NL"},
        controller={"has_own_timeout": True, "setpoint": {"topic": "t", "decimals": decimals}},
    )
    assert "at least 9 minutes" in warning(settings)
    assert ("sent as 0" in warning(settings)) == (decimals == 0)


def test_zero_goes_out_with_the_first_wrong_reading():
    trial = Trial(Plant(gain=1000, every_s=1))
    assert trial.flowed_kw.count(GRID_KW) == 1
    assert "watts are taken for kW" in trial.checks["scale"].detail


def test_a_controller_that_never_times_out_gets_zero_15_s_late():
    trial = Trial(Plant(timeout_s=math.inf))
    last = [each for each in trial.sent if each.power_kw][-1]
    zero = trial.sent[trial.sent.index(last) + 1]
    assert (trial.failed, zero.issued_s - last.valid_until_s) == ({"time-out"}, 15)
    assert trial.checks["end"].verdict == "ok"


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (Plant(timeout_s=70), "should be within 60 s"),
        (Plant(then_kw=300), "own control takes over"),
    ],
)
def test_a_time_out_that_is_late_or_does_not_idle_fails(plant, cause):
    trial = Trial(plant)
    assert trial.failed == {"time-out"}
    assert cause in trial.checks["time-out"].detail


@pytest.mark.parametrize(("timeout_s", "failed"), [(30, set()), (40, {"time-out"})])
def test_a_vouched_modbus_time_out_must_be_as_short_as_the_bridge_counts_on(timeout_s, failed):
    modbus = ModbusSettings(host="127.0.0.1", profile="openems", has_own_timeout=True)
    timeout = own_timeout(modbus, has_timer=False)
    assert Trial(Plant(timeout_s=timeout_s), timeout=timeout).failed == failed


def test_the_guard_ramps_and_derates_its_setpoints():
    trial = Trial(Plant(derated_kw=30), max_ramp_kw_per_s=5)
    assert not trial.failed
    assert max(trial.powers_kw) == 30
    powers_kw = [each.power_kw for each in trial.sent if each.mode == "override"]
    assert max(abs(b - a) for a, b in pairwise(powers_kw)) <= 5


def test_a_guard_that_allows_nothing_is_named():
    assert "derating" in Trial(Plant(derated_kw=0)).checks["stopped"].detail


@pytest.mark.parametrize("plant", [Plant(soc_percent=93), Plant(mute_from_s=0)])
def test_nothing_is_sent_to_a_battery_that_is_not_ready(plant):
    trial = Trial(plant)
    assert (trial.failed, trial.sent) == ({"start"}, [])


def test_a_power_that_is_not_idle_at_zero_stops_it_before_any_power():
    trial = Trial(Plant(standby_kw=400))
    assert "start" in trial.failed
    assert trial.powers_kw == [0]


@pytest.mark.parametrize(
    "upset",
    [
        lambda test, now: test.abort("it was interrupted"),
        lambda test, now: test.handle(RivalSeen(sequence=1), now),
        lambda test, now: test.handle(BrokerChanged(problem="lost"), now),
        lambda test, now: test.handle(OverrideCommand("a", now.wall_s, "pause"), now),
    ],
)
def test_an_upset_sends_zero_at_once(upset):
    trial = Trial(Plant(), at=(30, upset))
    assert trial.failed == {"stopped"}
    assert any(trial.flowed_kw[:31])
    assert not any(trial.flowed_kw[31:])


def test_a_charge_that_jumps_out_of_range_never_brings_the_guards_recovery_power():
    plant = Plant(soc_percent=50)
    trial = Trial(plant, at=(30, lambda *_: setattr(plant, "soc_percent", 2)), min_soc_percent=20)
    assert trial.failed
    assert max(trial.powers_kw) <= 7.5


def test_telemetry_that_stops_ends_it_and_the_end_is_not_called_idle():
    assert Trial(Plant(mute_from_s=30)).failed == {"stopped", "end"}


def test_a_connection_that_allows_only_one_direction_is_refused():
    with pytest.raises(InputError, match="no room for a test"):
        Trial(Plant(), grid={"max_export_kw": 0})
