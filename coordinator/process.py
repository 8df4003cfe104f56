"""The coordinator on real sockets."""

from collections.abc import Callable

from bisectnet.plan.roles import COORDINATOR
from bisectnet.record.database import Record
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.sockets import Sockets

from .recorder import Recorder, coordinator_endpoint
from .roster import Roster


def serve_coordinator(
    record: Record, recorder: Recorder, place: Place, on_bound: Callable[[str], None]
) -> None:
    """Run the record's remaining rounds. `on_bound` gets the address once it is listening."""
    with Sockets(COORDINATOR, "coordinator", keys=place.keys) as sockets:
        # Its own key is admitted for `bisectnet status`.
        on_bound(sockets.bind(place.bind, {COORDINATOR, *Roster(record.plan).nodes}))
        drive(coordinator_endpoint(record, recorder, new_incarnation()), sockets)
