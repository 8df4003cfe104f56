"""The coordinator on real sockets."""

from collections.abc import Callable

from bisectnet.config import COORDINATOR
from bisectnet.driver import drive, new_incarnation
from bisectnet.place import Place
from bisectnet.record import Record
from bisectnet.sockets import Sockets

from .recorder import Recorder, coordinator_endpoint
from .roster import Roster


def serve_coordinator(
    record: Record, recorder: Recorder, place: Place, on_bound: Callable[[str], None]
) -> None:
    """Run the record's remaining rounds. `on_bound` gets the address once it is listening."""
    with Sockets(COORDINATOR, "coordinator", keys=place.keys) as sockets:
        on_bound(sockets.bind(place.bind, Roster(record.plan).nodes))
        drive(coordinator_endpoint(record, recorder, new_incarnation()), sockets)
