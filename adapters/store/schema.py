"""The stored format, as the steps that lead to it. A released step never changes: add another."""

APPLICATION_ID = 0x53574154

MIGRATIONS = (
    """
    CREATE TABLE state (only INTEGER PRIMARY KEY CHECK (only = 1), json TEXT NOT NULL);
    CREATE TABLE instance (id TEXT NOT NULL);
    INSERT INTO instance VALUES (lower(hex(randomblob(4))));

    CREATE TABLE prices (
        zone TEXT NOT NULL, start_s INTEGER NOT NULL, end_s INTEGER NOT NULL,
        eur_per_mwh REAL NOT NULL,
        PRIMARY KEY (zone, start_s)
    ) WITHOUT ROWID;
    CREATE TABLE weather (community TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE readings (
        time_s INTEGER PRIMARY KEY, soc_percent REAL NOT NULL, power_kw REAL NOT NULL,
        available INTEGER NOT NULL, setpoint_sequence INTEGER,
        charged_kwh REAL, discharged_kwh REAL
    );
    CREATE TABLE meter_slots (
        community TEXT NOT NULL, start_s INTEGER NOT NULL, end_s INTEGER NOT NULL,
        known_s REAL NOT NULL, net_kw REAL, demand_kw REAL, generation_kw REAL,
        forecast_surplus_kw REAL, provisional INTEGER NOT NULL, imported INTEGER NOT NULL,
        PRIMARY KEY (community, start_s)
    ) WITHOUT ROWID;
    CREATE TABLE overrides (
        received_s REAL NOT NULL, id TEXT, accepted INTEGER NOT NULL, reason TEXT NOT NULL,
        mode TEXT, power_kw REAL, until_s REAL
    );
    CREATE INDEX refused_overrides ON overrides (received_s) WHERE NOT accepted;

    CREATE TABLE months (month TEXT PRIMARY KEY, site TEXT NOT NULL, timezone TEXT NOT NULL);
    CREATE TABLE slots (
        start_s INTEGER PRIMARY KEY, end_s INTEGER NOT NULL, month TEXT NOT NULL,
        billable INTEGER NOT NULL, telemetry_s REAL NOT NULL, available_s REAL NOT NULL,
        charged_kwh REAL, discharged_kwh REAL, stored_kwh REAL, soc_percent REAL,
        planned_kw REAL, price_eur_per_mwh REAL, cycles REAL NOT NULL, life_used REAL NOT NULL
    );
    CREATE INDEX slots_by_month ON slots (month);
    CREATE TABLE entries (
        number INTEGER PRIMARY KEY, kind TEXT NOT NULL, account TEXT NOT NULL,
        time_s INTEGER NOT NULL, month TEXT NOT NULL, booked_s INTEGER NOT NULL,
        billable INTEGER NOT NULL, charged_kwh REAL, discharged_kwh REAL, stored_kwh REAL,
        transfer_kwh REAL NOT NULL, capacity_kwh REAL, cycles REAL NOT NULL,
        rent_eur REAL NOT NULL,
        buy_eur_per_kwh REAL, sell_eur_per_kwh REAL, net_import_kwh REAL, meter_s REAL,
        bill_without_battery_eur REAL, bill_eur REAL, position_kwh REAL, note TEXT NOT NULL
    );
    CREATE UNIQUE INDEX each_slot_once ON entries (time_s, account) WHERE kind = 'slot';
    CREATE INDEX entries_by_time ON entries (time_s);
    CREATE INDEX entries_by_month ON entries (month);

    CREATE TABLE totals (
        account TEXT PRIMARY KEY, earned_eur REAL NOT NULL, rent_eur REAL NOT NULL
    );
    CREATE TRIGGER keep_totals AFTER INSERT ON entries WHEN NEW.billable BEGIN
        INSERT INTO totals VALUES (
            NEW.account, coalesce(NEW.bill_without_battery_eur - NEW.bill_eur, 0), NEW.rent_eur
        ) ON CONFLICT (account) DO UPDATE SET
            earned_eur = earned_eur + excluded.earned_eur, rent_eur = rent_eur + excluded.rent_eur;
    END;
    """,
    """
    UPDATE state SET json = state_in_format_2(
        json, (SELECT timezone FROM months ORDER BY month DESC LIMIT 1)
    );
    ALTER TABLE months ADD COLUMN closed INTEGER NOT NULL DEFAULT 0;
    UPDATE months SET closed = month < month_at((SELECT max(end_s) FROM slots), timezone);

    ALTER TABLE slots ADD COLUMN doubt TEXT NOT NULL DEFAULT '';
    ALTER TABLE entries ADD COLUMN doubt TEXT NOT NULL DEFAULT '';
    ALTER TABLE meter_slots ADD COLUMN doubt TEXT NOT NULL DEFAULT '';
    ALTER TABLE slots ADD COLUMN pooled INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE slots ADD COLUMN peak_import_kw REAL;
    ALTER TABLE slots ADD COLUMN other_fees_eur REAL;
    ALTER TABLE slots ADD COLUMN contract_eur REAL;
    ALTER TABLE slots ADD COLUMN peak_eur REAL;
    ALTER TABLE slots ADD COLUMN fixed_eur REAL;
    ALTER TABLE entries ADD COLUMN available_s REAL;
    ALTER TABLE entries ADD COLUMN borrowed_kwh REAL;
    ALTER TABLE entries ADD COLUMN price_eur_per_mwh REAL;
    ALTER TABLE entries ADD COLUMN fees_eur REAL;
    ALTER TABLE entries ADD COLUMN share_fee_eur_per_kwh REAL;
    ALTER TABLE entries ADD COLUMN peak_eur_per_kw_month REAL;
    ALTER TABLE entries ADD COLUMN rent_eur_per_kwh_year REAL;
    ALTER TABLE entries ADD COLUMN rented_s REAL;
    ALTER TABLE entries ADD COLUMN export_limit_kwh REAL;
    ALTER TABLE entries ADD COLUMN assumed_import_kwh REAL;
    ALTER TABLE entries ADD COLUMN planned_kw REAL;
    ALTER TABLE entries ADD COLUMN low_kw REAL;
    ALTER TABLE entries ADD COLUMN high_kw REAL;

    CREATE TABLE quarters (
        start_s INTEGER NOT NULL, account TEXT NOT NULL, telemetry_s REAL NOT NULL,
        charged_kwh REAL, discharged_kwh REAL, price_eur_per_mwh REAL,
        PRIMARY KEY (start_s, account)
    ) WITHOUT ROWID;

    CREATE TABLE positions (
        start_s INTEGER PRIMARY KEY, position_kwh REAL NOT NULL, source TEXT NOT NULL
    );
    CREATE TABLE imbalance_prices (
        zone TEXT NOT NULL, start_s INTEGER NOT NULL,
        long_eur_per_mwh REAL NOT NULL, short_eur_per_mwh REAL NOT NULL,
        PRIMARY KEY (zone, start_s)
    ) WITHOUT ROWID;
    CREATE TABLE deviations (
        start_s INTEGER PRIMARY KEY, slot_start_s INTEGER NOT NULL, position_kwh REAL NOT NULL,
        source TEXT NOT NULL, deviation_kwh REAL NOT NULL, telemetry_s REAL NOT NULL,
        price_eur_per_mwh REAL, long_eur_per_mwh REAL, short_eur_per_mwh REAL
    );
    CREATE TABLE late_deviations (
        start_s INTEGER NOT NULL, slot_start_s INTEGER NOT NULL, position_kwh REAL NOT NULL,
        source TEXT NOT NULL, deviation_kwh REAL NOT NULL, telemetry_s REAL NOT NULL,
        price_eur_per_mwh REAL, long_eur_per_mwh REAL, short_eur_per_mwh REAL,
        month TEXT NOT NULL, PRIMARY KEY (start_s, month)
    );

    ALTER TABLE months ADD COLUMN simulated INTEGER;
    CREATE TABLE invoices (
        month TEXT NOT NULL, account TEXT NOT NULL, reference TEXT NOT NULL,
        owner_name TEXT NOT NULL, owner_address TEXT NOT NULL, owner_vat_id TEXT NOT NULL,
        owner_iban TEXT NOT NULL, customer_name TEXT NOT NULL, customer_address TEXT NOT NULL,
        customer_vat_id TEXT NOT NULL, vat_percent REAL NOT NULL,
        guaranteed_availability_percent REAL NOT NULL, availability_percent REAL,
        rent_eur REAL, rebate_eur REAL, vat_eur REAL, amount_due_eur REAL,
        PRIMARY KEY (month, account)
    ) WITHOUT ROWID;

    CREATE TABLE connection_total (cost_eur REAL NOT NULL);
    INSERT INTO connection_total VALUES (0);
    CREATE TRIGGER keep_connection_total AFTER INSERT ON slots BEGIN
        UPDATE connection_total SET cost_eur = cost_eur
            + coalesce(NEW.other_fees_eur + NEW.contract_eur + NEW.peak_eur + NEW.fixed_eur, 0);
    END;
    """,
)
