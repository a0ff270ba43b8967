"""The site file's keys for a meter that the service reads."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from app.site.phase_names import read_phase
from app.site.spec_fields import Keys, Name, SecretName

MeterKind = Literal["sdm630", "sunspec", "shelly_3em", "modbus", "mqtt"]
NumberType = Literal["float32", "int16", "uint16", "int32", "uint32"]
Rotation = Literal["abc", "bca", "cab", "acb", "bac", "cba"]

_ONLY_MQTT = ("topics", "username", "password_env", "tls")


def _address(value: object) -> object:
    is_hex = isinstance(value, str) and re.fullmatch(r"0x[0-9a-f]{1,4}", value, re.IGNORECASE)
    return int(str(value), 16) if is_hex else value


def _host(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,253}|(?:[\da-fA-F]*:){2}[\da-fA-F:.]*", name, re.ASCII):
        raise ValueError("give a host's name or address alone, and its port under port")
    return name


def _topic(name: str) -> str:
    if "+" in name or "#" in name:
        raise ValueError("give one topic, with no + or #")
    return name


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("a scale of 0 would hide every load")
    return scale


def _two_at_least(lines: list[object]) -> list[object]:
    if sum(line is None for line in lines) > 1:
        raise ValueError("only one line may be null: the one that a three-wire meter leaves out")
    return lines


Address = Annotated[int, Field(ge=0, le=65_534), BeforeValidator(_address)]
Scale = Annotated[float, AfterValidator(_not_zero)]
Seconds = Annotated[float, Field(gt=0, le=3600)]
_EACH_LINE = Field(min_length=3, max_length=3)
_ONE_MAY_LACK = AfterValidator(_two_at_least)


class RegistersSpec(Keys):
    """One quantity on the meter's L1, L2 and L3. Addresses are those on the wire, from 0."""

    addresses: Annotated[list[Address | None], _EACH_LINE, _ONE_MAY_LACK]
    type: NumberType = "float32"
    scale: Scale = 1


class RegisterMapSpec(Keys):
    table: Literal["input", "holding"] = "input"
    word_order: Literal["high_first", "low_first"] = "high_first"
    amps: RegistersSpec
    watts: RegistersSpec | None = None
    volts: RegistersSpec | None = None


class TopicSpec(Keys):
    topic: Annotated[Name, AfterValidator(_topic)]
    path: Name | None = None  # into its JSON, such as ENERGY.Current.0
    scale: Scale = 1


class TopicsSpec(Keys):
    amps: Annotated[list[TopicSpec | None], _EACH_LINE, _ONE_MAY_LACK]
    watts: Annotated[list[TopicSpec | None], _EACH_LINE, _ONE_MAY_LACK] | None = None


class MeterSpec(Keys):
    kind: MeterKind
    host: Annotated[str, AfterValidator(_host)]
    port: Annotated[int, Field(ge=1, le=65_535)] | None = None
    includes_chargers: bool = False
    invert: bool = False
    lines: Annotated[Rotation, BeforeValidator(read_phase)] = "abc"
    wires: Annotated[int, Field(ge=3, le=4)] | None = None  # 3 for a supply with no neutral
    silent_after_seconds: Seconds | None = None
    frozen_after_seconds: Annotated[float, Field(ge=0, le=86_400)] = 300
    # Modbus
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    framing: Literal["tcp", "rtu"] = "tcp"
    poll_seconds: Annotated[float, Field(ge=0.1, le=60)] = 1
    registers: RegisterMapSpec | None = None
    # MQTT
    topics: TopicsSpec | None = None
    username: Name | None = None
    password_env: SecretName | None = None
    tls: bool = False

    @property
    def tcp_port(self) -> int:
        return self.port or (502 if self.kind != "mqtt" else 8883 if self.tls else 1883)

    @property
    def patience_s(self) -> float:
        """For how long it may give no value."""
        return self.silent_after_seconds or (30 if self.kind == "mqtt" else 4 + self.poll_seconds)

    @property
    def amps_scales(self) -> list[float]:
        """What the currents of L1, L2 and L3 are multiplied by."""
        if self.topics:
            return [source.scale if source else 1 for source in self.topics.amps]
        return [self.registers.amps.scale if self.registers else 1] * 3

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (self.kind == "modbus") != (self.registers is not None):
            raise ValueError("kind modbus needs registers, and no other kind takes them")
        if self.kind == "mqtt" and self.topics is None:
            raise ValueError("kind mqtt needs topics")
        if self.kind != "mqtt" and (given := [key for key in _ONLY_MQTT if getattr(self, key)]):
            raise ValueError(f"{given[0]} is for kind mqtt, not {self.kind}")
        if self.password_env and not self.username:
            raise ValueError("password_env needs a username")
        if self.kind != "mqtt" and self.patience_s <= self.poll_seconds:
            raise ValueError("silent_after_seconds must be longer than poll_seconds")
        return self
