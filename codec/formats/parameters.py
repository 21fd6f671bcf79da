"""The base of each codec's typed parameters, from which `--set`, validation and the docs follow."""

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
