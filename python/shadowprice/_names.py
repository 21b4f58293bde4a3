"""Finding a resource or a group in a list of resource names."""

from collections.abc import Sequence


class Names:
    """A list of resources in which groups are spelled out: `grid[0]`, `grid[1]` and so on."""

    def __init__(self, resources: Sequence[str]) -> None:
        self.resources = tuple(resources)
        self._position = {name: position for position, name in enumerate(resources)}

    def __len__(self) -> int:
        return len(self.resources)

    def find(self, name: str) -> list[int]:
        """The position of a resource, or those of a group's members."""
        if name in self._position:
            return [self._position[name]]
        members: list[int] = []
        while (member := f"{name}[{len(members)}]") in self._position:
            members.append(self._position[member])
        if not members:
            raise ValueError(f"usage names {name!r}, which is not among the agent's resources")
        return members

    def expect(self, name: str, amounts: int) -> list[int]:
        """Like `find`, for a usage that must have one amount for each position."""
        positions = self.find(name)
        if len(positions) != amounts:
            raise ValueError(
                f"the usage of {name!r} has length {amounts}, "
                f"but the problem gives it length {len(positions)}"
            )
        return positions
