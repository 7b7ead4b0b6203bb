"""The `forecast` section: how flows and feeds are foreseen."""

from typing import Any, Literal

from pydantic import Field, model_validator

from mpc.config.files import Files, refuse_list
from mpc.inputs.tables import TableOptions


class ForecastSection(TableOptions):
    method: Literal["series", "hold", "daily", "weekly"] | None = None
    files: Files = Field(default=(), alias="file")

    @model_validator(mode="before")
    @classmethod
    def _may_be_one_word(cls, written: Any) -> Any:
        if isinstance(written, dict):
            return {k: v for k, v in written.items() if (k, v) != ("file", None)}
        return {"method": written} if isinstance(written, str) else refuse_list(written)

    @property
    def inflows(self) -> str:
        """How flows and feeds are foreseen where no file gives them."""
        return self.method or ("hold" if self.files else "series")
