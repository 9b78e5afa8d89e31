"""One colour per label, for every chart and table of a report."""

from collections.abc import Mapping, Sequence

# Okabe and Ito's colours for colour-blind readers, with two dark ones from Paul Tol's muted set.
COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"),
    *("#D55E00", "#332288", "#F0E442", "#882255"),
)
REST = "#A3ABB5"
NO_CAMP = "#4D4D4D"
UNLABELLED = "#DDE1E6"


class Palette:
    """More colours could not be told apart, so beyond them the smaller labels share a grey."""

    def __init__(self, labels: Sequence[str], sizes: Mapping[str, int], other: str | None) -> None:
        camps = [label for label in labels if label != other]
        if len(camps) > len(COLOURS):
            camps.sort(key=lambda label: -sizes.get(label, 0))
        self._colours = dict(zip(camps, COLOURS, strict=False))
        if other in labels:
            self._colours[str(other)] = NO_CAMP
        self.rest = camps[len(COLOURS) :]
        self.labels = [*self._colours, *self.rest]

    def colour(self, label: str | None) -> str:
        """A label's colour; None stands for the nodes without one."""
        return UNLABELLED if label is None else self._colours.get(label, REST)

    def groups(self) -> list[tuple[str, list[str], str]]:
        """The entries of a legend: a name, its labels and their colour."""
        groups = [(label, [label], colour) for label, colour in self._colours.items()]
        if self.rest:
            name = f"{len(self.rest)} smaller labels" if self.rest[1:] else self.rest[0]
            groups.append((name, self.rest, REST))
        return groups
