# Stackwatt recovers from most faults by itself. Each rule waits long enough to let it.
groups:
  - name: stackwatt-critical
    rules:
      - alert: StackwattDaemonDown
        expr: up{job="stackwatt"} == 0 or absent(up{job="stackwatt"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Stackwatt does not answer{{ with $labels.instance }} at {{ . }}{{ end }}."
          runbook: docs/reference/failures.md#daemon_down

      # A loop that never made its first turn has no metrics at all.
      - alert: StackwattLoopStuck
        expr: stackwatt_loop_turning == 0 or (up{job="stackwatt"} == 1 unless on (job, instance) stackwatt_loop_turning)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ or $labels.site $labels.instance }}: the control loop is stuck, so no setpoints go out."
          runbook: docs/reference/failures.md#loop_stuck

      # Without a broker there is no telemetry either: one cause, one alert.
      - alert: StackwattNoTelemetry
        expr: stackwatt_alert{alert="no_telemetry"} == 1 unless ignoring (alert) stackwatt_alert{alert="broker_down"} == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: no telemetry comes from the battery, so it idles."
          runbook: docs/reference/failures.md#no_telemetry

      - alert: StackwattBrokerDown
        expr: stackwatt_alert{alert="broker_down"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: there is no connection to the broker, so the battery idles."
          runbook: docs/reference/failures.md#broker_down

      - alert: StackwattStoreFailing
        expr: stackwatt_alert{alert="store_failing"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: the ledger cannot be written, so the battery idles."
          runbook: docs/reference/failures.md#store_failing

      - alert: StackwattSecondDaemon
        expr: stackwatt_alert{alert="second_daemon"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: two daemons send setpoints for this site."
          runbook: docs/reference/failures.md#second_daemon

      - alert: StackwattNotFollowing
        expr: stackwatt_alert{alert="not_following"} == 1
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: the battery does not follow its setpoints."
          runbook: docs/reference/failures.md#not_following

      - alert: StackwattChargeMismatch
        expr: stackwatt_alert{alert="charge_mismatch"} == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: the charge does not move as the power says."
          runbook: docs/reference/failures.md#charge_mismatch

      - alert: StackwattTelemetryFrozen
        expr: stackwatt_alert{alert="telemetry_frozen"} == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: the battery's readings have frozen, so it idles."
          runbook: docs/reference/failures.md#telemetry_frozen

      - alert: StackwattNoPrices
        expr: stackwatt_alert{alert="no_prices"} == 1
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: there are no prices for now, so the market share idles."
          runbook: docs/reference/failures.md#no_prices

      - alert: StackwattNoBid
        expr: stackwatt_alert{alert="no_bid"} == 1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: tomorrow's bid is not out, and the auction closes at noon."
          runbook: docs/reference/failures.md#no_bid

      - alert: StackwattPositionOutOfReach
        expr: stackwatt_alert{alert="position_out_of_reach"} == 1
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}: the battery cannot deliver its position."
          runbook: docs/reference/failures.md#position_out_of_reach

  - name: stackwatt-warning
    rules:
      - alert: StackwattBatteryUnavailable
        expr: stackwatt_alert{alert="battery_unavailable"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the battery reports that it is unavailable."
          runbook: docs/reference/failures.md#battery_unavailable

      - alert: StackwattOutOfRange
        expr: stackwatt_alert{alert="out_of_range"} == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the charge stays outside its allowed range."
          runbook: docs/reference/failures.md#out_of_range

      - alert: StackwattSharesUnbacked
        expr: stackwatt_alert{alert="shares_unbacked"} == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the battery holds less than the communities have stored."
          runbook: docs/reference/failures.md#shares_unbacked

      - alert: StackwattPricesLate
        expr: stackwatt_alert{alert="prices_late"} == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: tomorrow's prices have not come."
          runbook: docs/reference/failures.md#prices_late

      - alert: StackwattNoPosition
        expr: stackwatt_alert{alert="no_position"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the position is 0 for want of a bid or of prices."
          runbook: docs/reference/failures.md#no_position

      - alert: StackwattPositionUnconfirmed
        expr: stackwatt_alert{alert="position_unconfirmed"} == 1
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: nobody has confirmed the position."
          runbook: docs/reference/failures.md#position_unconfirmed

      - alert: StackwattSolverFailed
        expr: stackwatt_alert{alert="solver_failed"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: no new plan can be made."
          runbook: docs/reference/failures.md#solver_failed

      - alert: StackwattTargetOutOfReach
        expr: stackwatt_alert{alert="target_out_of_reach"} == 1
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: a share's end target stays out of reach."
          runbook: docs/reference/failures.md#target_out_of_reach

      - alert: StackwattWeatherMissing
        expr: stackwatt_alert{alert="weather_missing"} == 1
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: there is no fresh weather forecast."
          runbook: docs/reference/failures.md#weather_missing

      - alert: StackwattMeterStale
        expr: stackwatt_alert{alert="meter_stale"} == 1 unless ignoring (alert) stackwatt_alert{alert="broker_down"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: a community's meter is silent, so its share runs and is billed on the forecast."
          runbook: docs/reference/failures.md#meter_stale

      - alert: StackwattPowerMismatch
        expr: stackwatt_alert{alert="power_mismatch"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the battery's power disagrees with its other signals."
          runbook: docs/reference/failures.md#power_mismatch

      - alert: StackwattRegistersMismatch
        expr: stackwatt_alert{alert="registers_mismatch"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the battery's registers disagree with its power."
          runbook: docs/reference/failures.md#registers_mismatch

      - alert: StackwattMeterMismatch
        expr: stackwatt_alert{alert="meter_mismatch"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: a meter disagrees with its registers or its yearly demand."
          runbook: docs/reference/failures.md#meter_mismatch

      - alert: StackwattMeterFrozen
        expr: stackwatt_alert{alert="meter_frozen"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: a meter's values have frozen, so its slots count as unmetered."
          runbook: docs/reference/failures.md#meter_frozen

      - alert: StackwattMeterIncludesBattery
        expr: stackwatt_alert{alert="meter_includes_battery"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: a meter and its setting disagree on whether it includes the battery."
          runbook: docs/reference/failures.md#meter_includes_battery

      # One step shows for 15 minutes and needs nobody.
      - alert: StackwattClockStepped
        expr: stackwatt_alert{alert="clock_stepped"} == 1
        for: 20m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the clock keeps stepping, or is behind the ledger."
          runbook: docs/reference/failures.md#clock_stepped

      - alert: StackwattMessagesRejected
        expr: sum without (reason) (increase(stackwatt_rejected_messages_total[10m])) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: messages on {{ $labels.source }} keep being rejected."
          runbook: docs/reference/failures.md#messages_rejected

      - alert: StackwattFeedFailing
        expr: increase(stackwatt_fetch_failures_total[3h]) > 0 unless changes(stackwatt_feed_success_timestamp_seconds[3h]) > 0
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.feed }} has failed for hours."
          runbook: docs/reference/failures.md#feed_failing

      # A pause may be open-ended, and so forgotten.
      - alert: StackwattPaused
        expr: stackwatt_override{mode="pause"} == 1
        for: 12h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the battery has been paused for 12 hours."
          runbook: docs/reference/failures.md#paused
