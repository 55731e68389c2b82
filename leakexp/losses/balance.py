"""The IWA water balance."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WaterBalance:
    """Volumes in one unit, over one period. The apparent loss is the remainder."""

    system_input: float
    billed: float
    unbilled: float  # authorised, such as flushing and fire fighting
    real_loss: float

    @property
    def authorised(self) -> float:
        return self.billed + self.unbilled

    @property
    def losses(self) -> float:
        return self.system_input - self.authorised

    @property
    def apparent_loss(self) -> float:
        return self.losses - self.real_loss

    @property
    def non_revenue(self) -> float:
        return self.system_input - self.billed

    def lines(self) -> dict[str, float]:
        names = ("system_input", "authorised", "billed", "unbilled", "losses", "real_loss")
        return {name: getattr(self, name) for name in (*names, "apparent_loss", "non_revenue")}
