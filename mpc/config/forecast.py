"""The `forecast` section: how flows and feeds are foreseen."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import model_validator

from mpc.config.section import File
from mpc.inputs.tables import TableOptions

if TYPE_CHECKING:
    pass


class ForecastSection(TableOptions):
    method: Literal["series", "hold", "daily", "weekly"] | None = None
    file: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_one_word(cls, written: Any) -> Any:
        return {"method": written} if isinstance(written, str) else written

    @property
    def inflows(self) -> str:
        """How flows and feeds are foreseen where no file gives them."""
        return self.method or ("hold" if self.file else "series")
