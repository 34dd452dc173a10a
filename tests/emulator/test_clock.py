from hypothesis import given
from hypothesis import strategies as st

from meshair.emulator.clock import SECOND, Clock

DELAYS = st.sampled_from([0, 1, 2**24 - 1, 2**24, SECOND]) | st.integers(0, 3 * SECOND)


@given(st.lists(st.tuples(st.lists(st.lists(DELAYS, min_size=1, max_size=3), max_size=5), DELAYS), max_size=8))
def test_events_run_by_time_and_then_in_the_order_of_adding(steps):
    clock, added, ran = Clock(), [], []

    def add(delays):
        added.append((clock.now + delays[0], len(added)))
        clock.at(added[-1][0], run, (added[-1][1], delays[1:]))

    def run(event):
        ran.append((clock.now, event[0]))
        if event[1]:
            add(event[1])

    for chains, pause in steps:
        for chain in chains:
            add(chain)
        assert clock.next_time() == min((time for time, _ in set(added) - set(ran)), default=None)
        end = clock.now + pause
        clock.run_until(end)
        assert (clock.now, ran) == (end, sorted(event for event in added if event[0] <= end))
