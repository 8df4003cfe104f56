"""What every source of readings provides."""


class Supply:
    def start(self) -> None:
        """Begin to listen, or read the file."""

    def readings(self, agent: int, round: int) -> dict[str, float]:
        """The sensor's latest of each tag in this round's period, at once; without tags, of ""."""
        raise NotImplementedError

    def too_old(self) -> int:
        """How many readings have come too late to be used."""
        return 0

    def complaint(self, agent: int) -> str:
        """What is wrong, if the sensor's source has never given a reading."""
        return ""

    def close(self) -> None:
        """End whatever was started."""
