"""CFE's Gap Request Proxy and spin server, as the simulator plays them. They enforce the limits."""

import socket
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tapewatch.config.urls import SourceSpec
from tapewatch.core.clock import SECOND
from tapewatch.core.errors import UserError
from tapewatch.feeds.cfe import framing, messages
from tapewatch.feeds.cfe import layouts as top
from tapewatch.simulator.cfe import HISTORY, CfeSpeaker

_TWO_HEARTBEATS = 10 * SECOND
_MOST_A_REQUEST = 100
_ALLOWANCES = (("D", 86400 * SECOND, 100_000), ("M", 60 * SECOND, 1500), ("S", SECOND, 320))
_A_REPLAY_PACKET = 14


@dataclass(eq=False)
class Client:
    socket: socket.socket
    heard: int
    logged_on: bool = False
    unsent: bytearray = field(default_factory=bytearray)
    blocks: framing.Reassembler = field(default_factory=framing.Reassembler)

    def send(self, *messages: bytes) -> None:
        self.unsent += framing.block(messages)


class Server(ABC):
    """With no user in its URL, it takes any logon."""

    def __init__(self, spec: SourceSpec, speaker: CfeSpeaker) -> None:
        host, port = spec.host_and_port()
        try:
            self._listener = socket.create_server((host, port))
        except OSError as error:
            raise UserError(
                f"Cannot serve {spec!r}: {error.strerror}. Name another port."
            ) from None
        self._listener.setblocking(False)
        self._spec = spec
        self._speaker = speaker
        self._clients: list[Client] = []
        self._second = 0

    @abstractmethod
    def _answer(self, client: Client, kind: str, fields: dict[str, Any], now: int) -> None: ...

    def _each_second(self, now: int) -> list[bytes]:
        """What every client is sent. With nothing, a heartbeat."""
        return []

    def serve(self, now: int) -> None:
        with suppress(BlockingIOError, ConnectionError):
            connection, _ = self._listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(Client(connection, now))
        if now // SECOND != self._second:
            self._second, news = now // SECOND, self._each_second(now)
            for client in self._clients:
                if client.logged_on:
                    client.send(*news)
        for client in self._clients.copy():
            if not self._serve_client(client, now):
                client.socket.close()
                self._clients.remove(client)

    def _serve_client(self, client: Client, now: int) -> bool:
        """False once it is to be hung up on."""
        stays = now - client.heard < _TWO_HEARTBEATS
        try:
            with suppress(BlockingIOError):
                data, client.heard = client.socket.recv(65536), now
                stays = bool(data) and all(
                    self._take(client, b, now) for b in client.blocks.add(data)
                )
            with suppress(BlockingIOError):
                if client.unsent:
                    del client.unsent[: client.socket.send(client.unsent)]
        except (OSError, ValueError):
            return False
        return stays

    def _take(self, client: Client, block: bytes, now: int) -> bool:
        for message in framing.split(block[framing.HEADER_SIZE :]):
            decoded = messages.decode(message, 0)
            if client.logged_on:
                self._answer(client, decoded.type, decoded.fields, now)
            elif decoded.type == top.LOGIN.name:
                status = self._judge_logon(
                    decoded.fields, message[12:22].rstrip().decode("latin-1")
                )
                client.send(top.LOGIN_RESPONSE.encode(status=status))
                client.logged_on = status == "A"
        return client.logged_on  # the logon must come first, even before a heartbeat

    def _judge_logon(self, fields: dict[str, Any], password: str) -> str:
        spec = self._spec
        if spec.user and (fields["username"], password) != (spec.user, spec.password):
            return "N"
        if fields["session_sub_id"] != spec.options.get("sub_id", fields["session_sub_id"]):
            return "S"
        return "B" if any(client.logged_on for client in self._clients) else "A"


class GapProxy(Server):
    def __init__(
        self, spec: SourceSpec, speaker: CfeSpeaker, replay: Callable[[bytes], None]
    ) -> None:
        spec.allow("sub_id")
        super().__init__(spec, speaker)
        self.answers: Counter[str] = Counter()
        self.most_in_a_second = 0
        self._replay = replay
        self._used = {code: (0, 0) for code, _, _ in _ALLOWANCES}

    def _answer(self, client: Client, kind: str, fields: dict[str, Any], now: int) -> None:
        if kind != top.GAP_REQUEST.name:
            return
        status = self._spend(now) or self._send_again(
            fields["unit"], fields["sequence"], fields["count"]
        )
        self.answers[status] += 1
        client.send(top.GAP_RESPONSE.encode(status=status, **fields))  # after its replay

    def _spend(self, now: int) -> str | None:
        """Allowances are renewed by the clock's second, minute and day."""
        refusal = None
        for code, span, most in _ALLOWANCES:
            period, used = self._used[code]
            self._used[code] = now // span, (used := used + 1 if period == now // span else 1)
            refusal = refusal or (code if used > most else None)
        self.most_in_a_second = max(self.most_in_a_second, self._used["S"][1])
        return refusal

    def _send_again(self, number: int, seq: int, count: int) -> str:
        if (unit := self._speaker.units.get(number)) is None:
            return "I"
        if count > _MOST_A_REQUEST:
            return "C"
        start = len(unit.history) - (unit.seq - seq)
        if start < 0 or unit.seq - seq > HISTORY or seq + count > unit.seq:
            return "O"
        for at in range(0, count, _A_REPLAY_PACKET):
            some = unit.history[start + at : start + min(at + _A_REPLAY_PACKET, count)]
            self._replay(framing.block(some, number, seq + at))
        return "A"


class SpinServer(Server):
    def __init__(self, spec: SourceSpec, speaker: CfeSpeaker) -> None:
        spec.allow("sub_id", "unit")
        super().__init__(spec, speaker)
        self._unit = spec.number("unit", 1, 1, 2)
        self._images: deque[tuple[int, list[bytes]]] = deque(maxlen=10)

    def _each_second(self, now: int) -> list[bytes]:
        if not (self._clients and (unit := self._speaker.units.get(self._unit))):
            return []
        self._images.append((unit.seq - 1, self._speaker.image(self._unit, now)))
        return [top.SPIN_AVAILABLE.encode(sequence=unit.seq - 1)]

    def _answer(self, client: Client, kind: str, fields: dict[str, Any], now: int) -> None:
        if kind != top.SPIN_REQUEST.name:
            return
        image = dict(self._images).get(fields["sequence"])
        client.send(top.SPIN_RESPONSE.encode(status="O" if image is None else "A", **fields))
        if image is not None:
            for at in range(0, len(image), _A_REPLAY_PACKET):
                client.send(*image[at : at + _A_REPLAY_PACKET])
            client.send(top.SPIN_FINISHED.encode(**fields))
