"""What is wrong with one charger's back end. An open socket alone shows nothing."""

from collections.abc import Callable

from ocpp.messages import CallError

from app.chargers.ocpp import fields, passing
from app.chargers.ocpp.frames import Answer


class Health:
    """Each fault completes "The back end …". `tell` gets the one that matters, as it changes."""

    def __init__(self, tell: Callable[[str | None], None]) -> None:
        self._tell = tell
        self._told: str | None = None
        self._faults: dict[str, str | None] = dict.fromkeys(("socket", "silence", "boot", "error"))

    def note_socket(self, fault: str | None) -> None:
        self._note(socket=fault)

    def note_silence(self) -> None:
        self._note(silence="keeps its connection open and does not answer")

    def note_answer(self, action: str, answer: Answer) -> None:
        error = fields.text(answer.error_code) if isinstance(answer, CallError) else None
        fails = error in passing.PASSING_FAULTS and action != "DataTransfer"
        faults = {"silence": None, "error": f"answers with {error}" if fails else None}
        if action == "BootNotification":
            status = error or passing.boot_refusal(answer.payload)
            faults["boot"] = status and f"has not accepted this charger: its boot got {status}"
        self._note(**faults)

    def _note(self, **faults: str | None) -> None:
        self._faults |= faults
        fault = next(filter(None, self._faults.values()), None)
        if fault != self._told:
            self._told = fault
            self._tell(fault)
