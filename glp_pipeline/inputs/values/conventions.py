"""Choices that one value may leave open and another may settle, such as day or month first."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from glp_pipeline.errors import InputError

Value = TypeVar("Value")


@dataclass
class Convention(Generic[Value]):
    """Follows the evidence of the whole input, which may come after the values that need it."""

    option: str
    given: Value | None
    default: Value
    evidence: dict[Value, str] = field(default_factory=dict)  # with the place that shows it
    assumed: set[Value] = field(default_factory=set)
    question: str | None = None

    def assume(self, question: str | None) -> Value:
        """How to read an ambiguous value. `question` is the error if nothing ever settles it."""
        if self.given is not None:
            return self.given
        value = next(iter(self.evidence), self.default)
        self.assumed.add(value)
        self.question = self.question or question
        return value

    def correction(self) -> dict[str, Value]:
        """After the last row: the option to read again with, if an assumption proved wrong."""
        if not self.assumed:
            return {}
        if len(self.evidence) > 1:
            raise InputError(
                f"{' but '.join(self.evidence.values())}. "
                f"Write them in one way, and name it with `{self.option}`."
            )
        if not self.evidence and self.question:
            raise InputError(self.question)
        value = next(iter(self.evidence), self.default)
        return {} if self.assumed == {value} else {self.option: value}
