"""Asking one Modbus device for registers, over a connection that is opened whenever needed."""

import asyncio
import logging
from contextlib import suppress

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusTcpClient

from app.meters.values import MeterFault, Silence, Unreachable
from app.site.meter_spec import MeterSpec

ANSWER_WITHIN_S = 2.0

# Illegal function, address or value. Every other exception tells of a trouble that may pass.
_NO_SUCH_REGISTER = (1, 2, 3)

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # the reader tells of each fault once


class NoSuchRegister(MeterFault):
    pass


class Unit:
    def __init__(self, spec: MeterSpec) -> None:
        self._spec = spec
        self._client: AsyncModbusTcpClient | None = None
        self.answer_within_s = ANSWER_WITHIN_S

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def read(self, table: str, address: int, count: int) -> list[int]:
        client, number = await self._connected(), self._spec.unit
        ask = client.read_input_registers if table == "input" else client.read_holding_registers
        try:
            async with asyncio.timeout(self.answer_within_s):
                answer = await ask(address, count=count, device_id=number)
        except (ModbusException, OSError):
            self.close()  # or a late answer could be taken for that of the next request
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None  # pymodbus made a fault of it
            raise Unreachable(f"does not answer as unit {number}") from None
        where = f"{table} register {address} of unit {number}"
        if answer.isError() and answer.exception_code in _NO_SUCH_REGISTER:
            raise NoSuchRegister(f"has no {where}")
        if answer.isError():
            raise Silence(f"refuses {where} with Modbus exception {answer.exception_code}")
        if len(answer.registers) != count:
            self.close()
            raise Silence(f"gives {len(answer.registers)} registers for {count}")
        return list(answer.registers)

    async def _connected(self) -> AsyncModbusTcpClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        spec = self._spec
        self._client = client = AsyncModbusTcpClient(
            spec.host,
            port=spec.tcp_port,
            framer=FramerType.RTU if spec.framing == "rtu" else FramerType.SOCKET,
            timeout=ANSWER_WITHIN_S,
            retries=0,
            reconnect_delay=0,
        )
        with suppress(TimeoutError):
            if await asyncio.wait_for(client.connect(), self.answer_within_s):
                return client
        raise Unreachable(f"takes no connection at {spec.host} port {spec.tcp_port}")
