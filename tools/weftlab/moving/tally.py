"""Counts what becomes of numbered messages."""


class Tally:
    """Messages are numbered from 0 as they are sent, and should arrive once each, in that order."""

    def __init__(self) -> None:
        self.arrived = 0
        self.duplicated = 0
        self.reordered = 0
        self._seen = bytearray()
        self._highest = -1

    @property
    def sent(self) -> int:
        return len(self._seen)

    @property
    def lost(self) -> int:
        return self.sent - self.arrived

    def first_lost(self) -> int:
        return self._seen.find(0)

    def send(self, count: int) -> range:
        """The numbers for so many more."""
        self._seen += bytes(count)
        return range(self.sent - count, self.sent)

    def take(self, number: int) -> None:
        """One that was never sent counts as a duplicate."""
        if number >= len(self._seen) or self._seen[number]:
            self.duplicated += 1
            return
        self._seen[number] = 1
        self.arrived += 1
        if number < self._highest:
            self.reordered += 1
        else:
            self._highest = number
