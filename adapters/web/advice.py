"""What a person should do about each alert. docs/reference/failures.md has the whole story."""

from service.operation.status.alerts import Alert

_IMPORT = "Then bring in the right readings with `stackwatt import`."

ADVICE = {
    Alert.NO_TELEMETRY: "The battery idles. Check the controller, its access to the broker and its "
    "clock. `stackwatt check` shows what arrives.",
    Alert.BROKER_DOWN: "The battery idles. Check that the broker runs and takes this login. "
    "`stackwatt check` tries the same connection.",
    Alert.STORE_FAILING: "The battery idles. Free some space or mend the disk. Do not restart "
    "until then: the slots that wait in memory would be lost.",
    Alert.SECOND_DAEMON: "Both send 0 kW. Stop one daemon, or give it its own `site`. Control "
    "resumes a minute later.",
    Alert.BATTERY_UNAVAILABLE: "Look at the battery's own alarms. Control resumes by itself.",
    Alert.NOT_FOLLOWING: "Check that the controller receives setpoints, is in remote mode and "
    "takes positive as charging. If it ignores small setpoints, set `battery.min_power_kw`.",
    Alert.CHARGE_MISMATCH: "If there is an alert about the power too, mend that first. Otherwise "
    "check that `soc_percent` is in per cent and not a fraction, and that `battery.capacity_kwh` "
    "is right.",
    Alert.OUT_OF_RANGE: "Stackwatt steers it back by itself. If it stays out, look for a pause, a "
    "derating or a grid limit of 0.",
    Alert.SHARES_UNBACKED: "Nothing, if it passes. If it lasts, look for a pause, a derating, "
    "missing prices, or shares that are too large for a faded battery.",
    Alert.NO_PRICES: "Run `stackwatt check` to try the price feeds. An expired token is a common "
    "cause. Prices that come later are booked as adjustments.",
    Alert.PRICES_LATE: "Stackwatt keeps asking. Act before midnight only if the error is on your "
    "side; `stackwatt check` tries the feeds.",
    Alert.SOLVER_FAILED: "It is tried again every minute. After time-outs, give the host more CPU "
    "or raise `control.solve_timeout_s`. Anything else is a bug: report the log.",
    Alert.TARGET_OUT_OF_REACH: "If this recurs, lower `market.end_soc_percent`, or move the "
    "community off `lp-end-50` or `lp-end-100`.",
    Alert.WEATHER_MISSING: "Savings may be lower meanwhile. `stackwatt check` tries the weather "
    "feed.",
    Alert.METER_STALE: f"Mend the meter's link. {_IMPORT}",
    Alert.CLOCK_STEPPED: "Keep this host, the controller and the meters on one time server. If "
    "the clock ran far ahead, restore a backup from before the jump.",
    Alert.POWER_MISMATCH: "Control goes on. Check the unit and the sign of the battery's "
    "`power_kw`: it is in kW, and positive charges.",
    Alert.REGISTERS_MISMATCH: "Control goes on. Check that the battery's registers count in kWh "
    "and are not swapped. `stackwatt check` shows them beside the power.",
    Alert.TELEMETRY_FROZEN: "Check the link between the controller and the inverter, and that the "
    "battery is in remote mode.",
    Alert.METER_MISMATCH: f"Check the meter's units and signs. {_IMPORT}",
    Alert.METER_FROZEN: f"Check the meter, and the program that passes it on. {_IMPORT}",
    Alert.METER_INCLUDES_BATTERY: "Set that community's `meter_includes_battery` to match the "
    "wiring, and restart. Until then its bills are wrong while the battery moves.",
    Alert.NO_BID: "Remove that cause before the auction closes at noon, Central European time. "
    "The bid is tried again every minute.",
    Alert.NO_POSITION: "If something was traded all the same, send it with `stackwatt position`.",
    Alert.POSITION_UNCONFIRMED: "Send it with `stackwatt position`, or set "
    "`market.confirm_positions = false`.",
    Alert.POSITION_OUT_OF_REACH: "Ask your trader to trade that part back, and send the new "
    "position with `stackwatt position`. The rest is settled as imbalance.",
}
