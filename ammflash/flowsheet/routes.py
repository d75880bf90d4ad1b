"""Where matter can go in a flowsheet."""

from collections.abc import Iterable, Mapping

from ammflash.flowsheet.model import Unit


class Routes:
    """The two sides of an exchanger are separate routes."""

    def __init__(self, units: Mapping[str, Unit]) -> None:
        self.user = {stream: unit for unit in units.values() for stream in unit.inlets}

    def downstream(self, streams: Iterable[str], past_separators: bool = True) -> set[str]:
        """These streams, and all that they can reach."""
        pending = list(streams)
        reached = set(pending)
        while pending:
            stream = pending.pop()
            unit = self.user.get(stream)
            if unit is None or (unit.operation.separates and not past_separators):
                continue
            outlets = [unit.outlets[unit.inlets.index(stream)]] if unit.operation.keeps_sides_apart else unit.outlets
            pending += [outlet for outlet in outlets if outlet not in reached]
            reached.update(outlets)
        return reached
