from adapters.store.store import Store
from service.domain.series import DAY_S, HOUR_S


def test_a_store_that_has_been_asked_before_answers_as_a_new_one(make_rig):
    rig = make_rig("2027-01-12 10:00")
    start_s = rig.clock.wall_s

    def new_store(connection):
        return Store(connection, rig.site, zone="NL", keep_readings_days=1)

    with rig.reader() as connection:
        store, counts = new_store(connection), []
        # Two more slots each time; then the oldest fall away, and the clock goes back twice.
        for minutes, after_s in [
            (62, 3720),
            (60, 7320),
            (0, 2 * DAY_S + HOUR_S),
            (0, 7320),
            (0, 1800),
        ]:
            rig.run(minutes=minutes)
            slots = store.recent_slots(start_s + after_s)
            assert slots == new_store(connection).recent_slots(start_s + after_s)
            counts.append(len(slots))
    assert counts == [2, 4, 2, 4, 2]
