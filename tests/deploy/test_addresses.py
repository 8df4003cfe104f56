"""The addresses that users give to roles."""

import socket

import pytest

from bisectnet import BisectnetError, InputError
from bisectnet.deploy.addresses import coordinator_place, member_place, watch_address


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """Made-up hosts, so that no name server is asked. Nothing here connects to them."""
    real = socket.getaddrinfo
    known = {
        "far.example": ["192.0.2.1"],
        "six.example": ["2001:db8::1"],
        "both.example": ["2001:db8::1", "192.0.2.1"],
        "here.example": ["::1"],
        "localhost": ["::1", "127.0.0.1"],
    }

    def look_up(host, port, **options):
        options["flags"] = socket.AI_NUMERICHOST
        return [row for one in known.get(host, [host]) for row in real(one, port, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)


@pytest.mark.parametrize(
    ("coordinator", "bind", "advertise", "insecure", "words"),
    [
        ("far.example:1", None, None, False, "--insecure"),
        ("far.example:1", None, "0.0.0.0", True, "every interface"),
        ("far.example:1", None, "[::]", True, "every interface"),
        ("far.example:1", None, "localhost:5", True, "means themselves"),
        ("far.example:1", None, "[::1]", True, "means themselves"),
        ("far.example:1", "127.0.0.1:5", None, True, "means themselves"),
        ("six.example:1", "0.0.0.0:5", None, True, "IPv4 alone"),
        ("far.example", None, None, True, "tcp://HOST:PORT"),
    ],
)
def test_addresses_that_cannot_work_are_refused(coordinator, bind, advertise, insecure, words):
    with pytest.raises(InputError, match=words):
        member_place(coordinator, bind, advertise, None, insecure)


@pytest.mark.parametrize(
    ("coordinator", "advertise", "bound", "advertised"),
    [
        ("localhost:1", None, "tcp://127.0.0.1:*", ""),
        ("[::1]:1", None, "tcp://[::1]:*", ""),
        ("both.example:1", None, "tcp://0.0.0.0:*", ""),
        ("six.example:1", None, "tcp://[::]:*", ""),
        ("[::1]:1", "[::1]", "tcp://[::]:*", "tcp://[::1]:*"),
        ("127.0.0.1:1", "::1", "tcp://[::]:*", "tcp://[::1]:*"),
        ("here.example:1", "[::1]:5", "tcp://[::]:*", "tcp://[::1]:5"),
        ("far.example:1", "six.example", "tcp://[::]:*", "tcp://six.example:*"),
        ("six.example:1", "far.example", "tcp://0.0.0.0:*", "tcp://far.example:*"),
    ],
)
def test_a_role_listens_on_the_ip_that_reaches_it(coordinator, advertise, bound, advertised):
    place = member_place(coordinator, None, advertise, None, True)
    assert (place.bind, place.advertise) == (bound, advertised)


def test_a_host_name_can_be_bound_and_an_interface_still_can():
    assert coordinator_place("six.example:1", None, True).bind == "tcp://[2001:db8::1]:1"
    interface = f"tcp://{socket.if_nameindex()[0][1]}:1"
    assert coordinator_place(interface, None, True).bind == interface


def test_a_name_that_is_unknown_or_means_this_machine_is_remarked_on(caplog):
    with pytest.raises(BisectnetError, match=r"new\.example is unknown"):
        member_place("new.example:1", None, None, None, True, seconds=0.2)
    assert "waiting up to 0.2 s for the coordinator" in caplog.text
    member_place("here.example:1", None, None, None, True)
    assert "only roles on this machine" in caplog.text


def test_the_live_reports_address():
    hosts = {"": "127.0.0.1", ":": "127.0.0.1", "0.0.0.0:": "0.0.0.0", "localhost:": "localhost"}
    hosts |= {"[::1]:": "::1", "::1:": "::1", "[::]:": "::", ":::": "::", "here.example:": "::1"}
    for text, host in hosts.items():
        assert watch_address(f"{text}80") == (host, 80)
    for text in ("[::1]", "::1", "host", "70000", "a b:80", "²"):
        with pytest.raises(InputError, match="--watch"):
            watch_address(text)
