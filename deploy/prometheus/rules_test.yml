# Run with `promtool test rules deploy/prometheus/rules_test.yml`. A sample is a minute.
rule_files:
  - rules.yml
evaluation_interval: 1m

tests:
  # Each state has a site named for it. The state lasts a minute too short to fire, clears, and
  # then lasts just long enough, so each alert fires in exactly one evaluation.
  - name: a degraded state fires once it has outlasted its wait
    interval: 1m
    input_series:
      - series: stackwatt_alert{alert="no_telemetry", site="no_telemetry"}
        values: 1x4 0 1x5 0
      - series: stackwatt_alert{alert="broker_down", site="broker_down"}
        values: 1x1 0 1x2 0
      - series: stackwatt_alert{alert="store_failing", site="store_failing"}
        values: 1x0 0 1x1 0
      - series: stackwatt_alert{alert="second_daemon", site="second_daemon"}
        values: 1x0 0 1x1 0
      - series: stackwatt_alert{alert="not_following", site="not_following"}
        values: 1x2 0 1x3 0
      - series: stackwatt_alert{alert="charge_mismatch", site="charge_mismatch"}
        values: 1x4 0 1x5 0
      - series: stackwatt_alert{alert="no_prices", site="no_prices"}
        values: 1x14 0 1x15 0
      - series: stackwatt_alert{alert="battery_unavailable", site="battery_unavailable"}
        values: 1x14 0 1x15 0
      - series: stackwatt_alert{alert="out_of_range", site="out_of_range"}
        values: 1x59 0 1x60 0
      - series: stackwatt_alert{alert="shares_unbacked", site="shares_unbacked"}
        values: 1x59 0 1x60 0
      - series: stackwatt_alert{alert="prices_late", site="prices_late"}
        values: 1x59 0 1x60 0
      - series: stackwatt_alert{alert="no_bid", site="no_bid"}
        values: 1x9 0 1x10 0
      - series: stackwatt_alert{alert="position_out_of_reach", site="position_out_of_reach"}
        values: 1x14 0 1x15 0
      - series: stackwatt_alert{alert="no_position", site="no_position"}
        values: 1x4 0 1x5 0
      - series: stackwatt_alert{alert="position_unconfirmed", site="position_unconfirmed"}
        values: 1x119 0 1x120 0
      - series: stackwatt_alert{alert="solver_failed", site="solver_failed"}
        values: 1x14 0 1x15 0
      - series: stackwatt_alert{alert="target_out_of_reach", site="target_out_of_reach"}
        values: 1x359 0 1x360 0
      - series: stackwatt_alert{alert="weather_missing", site="weather_missing"}
        values: 1x359 0 1x360 0
      - series: stackwatt_alert{alert="meter_stale", site="meter_stale"}
        values: 1x29 0 1x30 0
      - series: stackwatt_alert{alert="clock_stepped", site="clock_stepped"}
        values: 1x19 0 1x20 0
      - series: stackwatt_alert{alert="telemetry_frozen", site="telemetry_frozen"}
        values: 1x4 0 1x5 0
      - series: stackwatt_alert{alert="power_mismatch", site="power_mismatch"}
        values: 1x14 0 1x15 0
      - series: stackwatt_alert{alert="registers_mismatch", site="registers_mismatch"}
        values: 1x14 0 1x15 0
      - series: stackwatt_alert{alert="meter_mismatch", site="meter_mismatch"}
        values: 1x29 0 1x30 0
      - series: stackwatt_alert{alert="meter_frozen", site="meter_frozen"}
        values: 1x29 0 1x30 0
      - series: stackwatt_alert{alert="meter_includes_battery", site="meter_includes_battery"}
        values: 1x14 0 1x15 0
    promql_expr_test:
      - expr: sum by (alertname, site) (count_over_time(ALERTS{alertstate="firing", site!=""}[1d]))
        eval_time: 13h
        exp_samples:
          - { labels: '{alertname="StackwattNoTelemetry", site="no_telemetry"}', value: 1 }
          - { labels: '{alertname="StackwattBrokerDown", site="broker_down"}', value: 1 }
          - { labels: '{alertname="StackwattStoreFailing", site="store_failing"}', value: 1 }
          - { labels: '{alertname="StackwattSecondDaemon", site="second_daemon"}', value: 1 }
          - { labels: '{alertname="StackwattNotFollowing", site="not_following"}', value: 1 }
          - { labels: '{alertname="StackwattChargeMismatch", site="charge_mismatch"}', value: 1 }
          - { labels: '{alertname="StackwattNoPrices", site="no_prices"}', value: 1 }
          - { labels: '{alertname="StackwattBatteryUnavailable", site="battery_unavailable"}', value: 1 }
          - { labels: '{alertname="StackwattOutOfRange", site="out_of_range"}', value: 1 }
          - { labels: '{alertname="StackwattSharesUnbacked", site="shares_unbacked"}', value: 1 }
          - { labels: '{alertname="StackwattPricesLate", site="prices_late"}', value: 1 }
          - { labels: '{alertname="StackwattNoBid", site="no_bid"}', value: 1 }
          - { labels: '{alertname="StackwattPositionOutOfReach", site="position_out_of_reach"}', value: 1 }
          - { labels: '{alertname="StackwattNoPosition", site="no_position"}', value: 1 }
          - { labels: '{alertname="StackwattPositionUnconfirmed", site="position_unconfirmed"}', value: 1 }
          - { labels: '{alertname="StackwattSolverFailed", site="solver_failed"}', value: 1 }
          - { labels: '{alertname="StackwattTargetOutOfReach", site="target_out_of_reach"}', value: 1 }
          - { labels: '{alertname="StackwattWeatherMissing", site="weather_missing"}', value: 1 }
          - { labels: '{alertname="StackwattMeterStale", site="meter_stale"}', value: 1 }
          - { labels: '{alertname="StackwattClockStepped", site="clock_stepped"}', value: 1 }
          - { labels: '{alertname="StackwattTelemetryFrozen", site="telemetry_frozen"}', value: 1 }
          - { labels: '{alertname="StackwattPowerMismatch", site="power_mismatch"}', value: 1 }
          - { labels: '{alertname="StackwattRegistersMismatch", site="registers_mismatch"}', value: 1 }
          - { labels: '{alertname="StackwattMeterMismatch", site="meter_mismatch"}', value: 1 }
          - { labels: '{alertname="StackwattMeterFrozen", site="meter_frozen"}', value: 1 }
          - { labels: '{alertname="StackwattMeterIncludesBattery", site="meter_includes_battery"}', value: 1 }

  - name: a lost broker is one alert, and does not hide another site's
    interval: 1m
    input_series:
      - { series: 'stackwatt_alert{alert="broker_down", site="north"}', values: 1x60 }
      - { series: 'stackwatt_alert{alert="no_telemetry", site="north"}', values: 1x60 }
      - { series: 'stackwatt_alert{alert="meter_stale", site="north"}', values: 1x60 }
      - { series: 'stackwatt_alert{alert="broker_down", site="south"}', values: 0x60 }
      - { series: 'stackwatt_alert{alert="no_telemetry", site="south"}', values: 1x60 }
    alert_rule_test:
      - { alertname: StackwattMeterStale, eval_time: 1h }
      - alertname: StackwattNoTelemetry
        eval_time: 1h
        exp_alerts:
          - exp_labels: { alert: no_telemetry, site: south, severity: critical }
            exp_annotations:
              summary: "south: no telemetry comes from the battery, so it idles."
              runbook: docs/reference/failures.md#no_telemetry

  - name: a daemon that stays down fires, and one that restarts does not
    interval: 1m
    input_series:
      - { series: 'up{job="stackwatt", instance="a:9740"}', values: 1 0x10 }
      - { series: 'up{job="stackwatt", instance="b:9740"}', values: 1 1 0 0 1x10 }
      - { series: 'up{job="other", instance="c:9100"}', values: 0x10 }
    alert_rule_test:
      - alertname: StackwattDaemonDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: stackwatt, instance: "a:9740", severity: critical }
            exp_annotations:
              summary: Stackwatt does not answer at a:9740.
              runbook: docs/reference/failures.md#daemon_down

  - name: having no daemon to scrape fires too
    interval: 1m
    alert_rule_test:
      - alertname: StackwattDaemonDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: stackwatt, severity: critical }
            exp_annotations:
              summary: Stackwatt does not answer.
              runbook: docs/reference/failures.md#daemon_down

  - name: a loop that sticks fires, and so does one that never turned
    interval: 1m
    input_series:
      - { series: 'up{job="stackwatt", instance="stuck"}', values: 1x10 }
      - { series: 'up{job="stackwatt", instance="unborn"}', values: 1x10 }
      - { series: 'up{job="stackwatt", instance="well"}', values: 1x10 }
      - { series: 'up{job="stackwatt", instance="down"}', values: 0x10 }
      - { series: 'stackwatt_loop_turning{job="stackwatt", instance="stuck", site="north"}', values: 1 0x10 }
      - { series: 'stackwatt_loop_turning{job="stackwatt", instance="well", site="south"}', values: 1x10 }
    alert_rule_test:
      - { alertname: StackwattLoopStuck, eval_time: 1m }
      - alertname: StackwattLoopStuck
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: stackwatt, instance: stuck, site: north, severity: critical }
            exp_annotations:
              summary: "north: the control loop is stuck, so no setpoints go out."
              runbook: docs/reference/failures.md#loop_stuck
          - exp_labels: { job: stackwatt, instance: unborn, severity: critical }
            exp_annotations:
              summary: "unborn: the control loop is stuck, so no setpoints go out."
              runbook: docs/reference/failures.md#loop_stuck

  - name: messages that keep being rejected fire, and one burst does not
    interval: 1m
    input_series:
      - { series: 'stackwatt_rejected_messages_total{site="north", source="battery", reason="old"}', values: 0+2x60 }
      - { series: 'stackwatt_rejected_messages_total{site="north", source="override", reason="old"}', values: 0x20 500x40 }
    alert_rule_test:
      - { alertname: StackwattMessagesRejected, eval_time: 25m }
      - alertname: StackwattMessagesRejected
        eval_time: 55m
        exp_alerts:
          - exp_labels: { site: north, source: battery, severity: warning }
            exp_annotations:
              summary: "north: messages on battery keep being rejected."
              runbook: docs/reference/failures.md#messages_rejected

  - name: a feed that only fails fires, and one that also delivers or is unused does not
    interval: 1h
    input_series:
      - { series: 'stackwatt_fetch_failures_total{site="north", feed="entsoe"}', values: 0+4x12 }
      - { series: 'stackwatt_fetch_failures_total{site="north", feed="open_meteo"}', values: 0+4x12 }
      - { series: 'stackwatt_feed_success_timestamp_seconds{site="north", feed="open_meteo"}', values: 0+3600x12 }
      - { series: 'stackwatt_fetch_failures_total{site="north", feed="energy_charts"}', values: 0x12 }
    alert_rule_test:
      - { alertname: StackwattFeedFailing, eval_time: 5h }
      - alertname: StackwattFeedFailing
        eval_time: 8h
        exp_alerts:
          - exp_labels: { site: north, feed: entsoe, severity: warning }
            exp_annotations:
              summary: "north: entsoe has failed for hours."
              runbook: docs/reference/failures.md#feed_failing

  - name: a forgotten pause fires, and a fixed power does not
    interval: 1m
    input_series:
      - { series: 'stackwatt_override{site="north", mode="pause"}', values: 1x730 }
      - { series: 'stackwatt_override{site="south", mode="power"}', values: 1x730 }
    alert_rule_test:
      - { alertname: StackwattPaused, eval_time: 11h }
      - alertname: StackwattPaused
        eval_time: 12h
        exp_alerts:
          - exp_labels: { site: north, mode: pause, severity: warning }
            exp_annotations:
              summary: "north: the battery has been paused for 12 hours."
              runbook: docs/reference/failures.md#paused
