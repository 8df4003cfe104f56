"""The coordinator on real sockets."""

from collections.abc import Callable

from bisectnet.plan.roles import COORDINATOR
from bisectnet.record.database import Record
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.sockets import Sockets

from .injector import HOLD, Injector
from .machine import Coordinator
from .recorder import Recorder, coordinator_endpoint
from .roster import Roster

ADDRESS = "address"  # in the record of a local run: where its coordinator listens


def serve_coordinator(
    record: Record,
    recorder: Recorder,
    place: Place,
    on_bound: Callable[[str], None],
    allow_inject: bool = False,
) -> None:
    """Run the record's remaining rounds. `on_bound` gets the address once it is listening."""
    with Sockets(COORDINATOR, "coordinator", keys=place.keys) as sockets:
        # Its own key is admitted for `bisectnet status` and `inject`.
        on_bound(sockets.bind(place.bind, {COORDINATOR, *Roster(record.plan).nodes}))
        endpoint = coordinator_endpoint(record, recorder, new_incarnation())
        hold = not record.plan.timing.outage and record.get(HOLD)  # only a local run is held
        assert isinstance(endpoint.machine, Coordinator)
        endpoint.machine = Injector(
            endpoint.machine, record.plan, allow_inject, float(hold or "inf")
        )
        drive(endpoint, sockets)
