"""A real Modbus server and a real broker, with meters laid out as their makers describe them."""

import asyncio
import math
import os
import shutil
import socket
import struct
import subprocess
import threading
from contextlib import asynccontextmanager, closing, contextmanager, suppress

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.processes import free_port, wait_for

VOLTS = 230.0


def floats(address, *values, low_first=False):
    words = [struct.unpack(">HH", struct.pack(">f", value)) for value in values]
    return dict(enumerate((w for pair in words for w in pair[:: -1 if low_first else 1]), address))


def shorts(address, *values):
    return dict(enumerate((round(value) % 0x10000 for value in values), address))


def sdm630(amps, volts=VOLTS):
    return floats(0, *[volts] * 3, *map(abs, amps), *(VOLTS * a for a in amps))


def shelly_3em(amps, error_on=None):
    registers = shorts(1002, *(line == error_on for line in range(3)))
    for line, a in enumerate(amps):
        registers |= floats(1020 + 20 * line, VOLTS, abs(a), VOLTS * a, low_first=True)
    return registers


def sunspec(amps, model=203, base=40_000):
    """Behind the common model and an inverter's, as in a solar inverter with a meter."""
    registers = shorts(base, 0x5375, 0x6E53, 1, 65) | shorts(base + 69, 103, 50)
    at, watts = base + 121, [VOLTS * a for a in amps]
    if model == 203:
        registers |= shorts(at, 203, 105, 0, *(100 * abs(a) for a in amps), -2, 0, *[2300] * 3)
        registers |= shorts(at + 15, -1) | shorts(at + 19, *(w / 10 for w in watts), 1)
        return registers | shorts(at + 107, 0xFFFF, 0)
    registers |= shorts(at, model, 124) | floats(at + 4, *map(abs, amps), 0, *[VOLTS] * 3)
    return registers | floats(at + 30, *watts) | shorts(at + 126, 0xFFFF, 0)


def sunspec_models(*models, base=40_000):
    """Each is an id, a length, and registers from its id on. Others are not implemented."""
    registers, at = shorts(base, 0x5375, 0x6E53), base + 2
    for model, length, own in models:
        is_float = model // 10 in (11, 21)
        lacking = (
            floats(2, *[math.nan] * (length // 2)) if is_float else shorts(2, *[0x8000] * length)
        )
        registers |= {at + n: x for n, x in (lacking | shorts(0, model, length) | own).items()}
        at += 2 + length
    return registers | shorts(at, 0xFFFF, 0)


@asynccontextmanager
async def gateway(registers, trouble):
    """A device that misbehaves as a real server cannot be made to; gives its port.

    `trouble(address)` gives a Modbus exception's code, "hangs", "drops" or None.
    """

    async def talk(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError), closing(writer):
            while True:
                request = await reader.readexactly(12)
                function, first, count = struct.unpack(">BHH", request[7:])
                words = [registers.get(first + n) for n in range(count)]
                code = trouble(first) or (2 if None in words else None)
                if code == "drops":
                    return
                if code == "hangs":
                    continue
                if code:
                    answer = bytes([0x80 + function, code])
                else:
                    answer = struct.pack(f">BB{count}H", function, 2 * count, *words)
                writer.write(request[:4] + struct.pack(">HB", 1 + len(answer), request[6]) + answer)

    with closing(await asyncio.start_server(talk, "127.0.0.1", 0)) as server:
        yield server.sockets[0].getsockname()[1]


class ModbusMeter:
    """Set `registers` to change what it shows. It has those from the lowest to the highest."""

    def __init__(self, registers, *, table="input", unit=1, framer=FramerType.SOCKET):
        self.registers, self.port, self.requests, self.clients = registers, free_port(), 0, 0
        self._table, self._unit, self._framer = table, unit, framer
        self._stopping = None

    def spec(self, kind, **keys):
        return {"kind": kind, "host": "127.0.0.1", "port": self.port} | keys

    def __enter__(self):
        listening = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(listening)))
        self._thread.start()
        assert listening.wait(60)
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join(60)

    async def _serve(self, listening):
        first, last = min(self.registers), max(self.registers)
        own = [SimData(first, last - first + 1, 0, DataType.REGISTERS)]
        bits, none = ([SimData(65_000, 1, 0, kind)] for kind in (DataType.BITS, DataType.REGISTERS))
        tables = (none, own) if self._table == "input" else (own, none)
        device = SimDevice(self._unit, (bits, bits, *tables), action=self._fill)
        server = ModbusTcpServer(device, address=("127.0.0.1", self.port), framer=self._framer)
        await server.serve_forever(background=True)
        listening.set()
        while not self._stopping.is_set():
            self.clients = len(server.active_connections)
            await asyncio.sleep(0.02)
        await server.shutdown()

    async def _fill(self, _function, start, address, count, current, _values):
        self.requests, shown = self.requests + 1, self.registers
        for register in range(max(address, start), min(address + count, start + len(current))):
            current[register - start] = shown.get(register, 0)


@contextmanager
def broker(folder, password=None):
    """Mosquitto on loopback; gives its port. With a password, it admits the user `meter` alone."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    if (program := shutil.which("mosquitto", path=path)) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mosquitto is not installed")
    port = free_port()
    settings = [f"listener {port} 127.0.0.1", f"allow_anonymous {str(not password).lower()}"]
    settings += ["user root"] * (os.geteuid() == 0)
    if password:
        make = ["mosquitto_passwd", "-c", "-b", folder / "users", "meter", password]
        subprocess.run(make, check=True, capture_output=True)
        settings.append(f"password_file {folder / 'users'}")
    (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def listens():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    command = [program, "-c", folder / "mosquitto.conf"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(listens)
            yield port
        finally:
            process.terminate()
