"""The estimators that only some laws have. A law offers one by inheriting from its class."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws.base import Law


@dataclass(frozen=True)
class PlotAxes:
    """The transforms x(age) and y(share failed) that make a law a straight line."""

    x: Callable[[Floats], Floats]
    y: Callable[[Floats], Floats]
    through_origin: bool = False


class PlottableLaw(Law):
    """A law that is a straight line on its own probability plot."""

    plot_axes: ClassVar[PlotAxes]

    @classmethod
    @abstractmethod
    def from_plot_line(cls, slope: Floats, root: Floats) -> Self:
        """The law of the line y = slope · (x − root)."""


class MomentLaw(Law):
    """A law that has a method-of-moments estimator."""

    @classmethod
    @abstractmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        """The law with this mean and, if it has a shape, this coefficient of variation."""


class PivotalLaw(Law):
    """A law whose goodness-of-fit statistics, in a complete sample, are free of its parameters.

    Its bootstrap can draw from the standard law, and refit each sample as one row of a table.
    """

    @staticmethod
    @abstractmethod
    def refitted_hazards(hazards: Floats) -> Floats:
        """From true cumulative hazards (replicates, lives) to those of each row's own MLE."""
