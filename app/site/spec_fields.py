"""What the parts of a site file share."""

import os
import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from app.site.errors import UserError

SECRET_PREFIX = "PHASEWISE_SECRET_"


def _secret_name(name: str) -> str:
    """The prefix keeps a site file from sending the service's other settings to some host."""
    if not re.fullmatch(rf"{SECRET_PREFIX}\w+", name, re.ASCII):
        raise ValueError(f"give the name of an environment variable that begins {SECRET_PREFIX}")
    return name


Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]+$")]
SecretName = Annotated[str, AfterValidator(_secret_name)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def secret(name: str) -> str:
    if not (value := os.environ.get(name)):
        raise UserError(f"the environment variable {name} is not set")
    return value
