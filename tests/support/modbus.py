"""Modbus devices on loopback that share no code with the product, and can misbehave."""

import contextlib
import math
import socket
import socketserver
import struct
import threading
import time

from sunspec2.device import Model

POINTS = {
    1: {"Mn": "Acme", "Md": "Box"},
    701: {"St": 1, "ConnSt": 1, "W": 0, "W_SF": 3, "TotWhInj": 0, "TotWhAbs": 0, "TotWh_SF": 0},
    702: {"WChaRteMaxRtg": 3750, "WDisChaRteMaxRtg": 3750, "W_SF": 3},
    704: dict.fromkeys(
        ("WSetEna", "WSetMod", "WSet", "WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms", "WSet_SF"), 0
    ),
    713: {"SoC": 500, "SoH": 980, "Sta": 0, "Pct_SF": -1},
}
"""Raw values. A point that is left out has no value."""


def pack(form, value):
    data = struct.pack(form, value)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def unpack(form, words):
    return struct.unpack(form, struct.pack(f">{len(words)}H", *words))[0]


class Device:
    """`fault(function, address)` may give an exception code, or "drop", "mute" or "ignore"."""

    def __init__(self, holding=(), inputs=()):
        self.holding, self.inputs = dict(holding), dict(inputs)
        self.writes = []
        self.fault = lambda function, address: None
        self.lock = threading.RLock()
        self._sockets = []

    def __enter__(self):
        device = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                device._sockets.append(self.request)
                with contextlib.suppress(OSError):
                    while len(head := self.rfile.read(7)) == 7:
                        body = self.rfile.read(int.from_bytes(head[4:6]) - 1)
                        with device.lock:
                            reply = device._answer(body)
                        if reply == "drop":
                            return
                        if reply != "mute":
                            size = (len(reply) + 1).to_bytes(2)
                            self.wfile.write(head[:4] + size + head[6:] + reply)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def put(self, address, words):
        self.holding.update(enumerate(words, address))

    def words(self, address, count):
        return [self.holding[each] for each in range(address, address + count)]

    def catch_up(self):
        pass

    def written(self, address):
        pass

    def _answer(self, body):
        function, address, count = struct.unpack(">BHH", body[:5])
        fault = self.fault(function, address)
        if fault in ("drop", "mute"):
            return fault
        if isinstance(fault, bytes):
            return fault
        table = self.inputs if function == 4 else self.holding
        span = range(address, address + (1 if function == 6 else count))
        if isinstance(fault, int) or not all(each in table for each in span):
            return bytes([function | 0x80, fault or 2])
        self.catch_up()
        if function in (3, 4):
            return struct.pack(f">BB{count}H", function, 2 * count, *(table[a] for a in span))
        words = [count] if function == 6 else list(struct.unpack(f">{count}H", body[6:]))
        self.writes.append((address, words))
        if fault != "ignore":
            self.put(address, words)
            self.written(address)
        return body[:5]


class SunSpec(Device):
    """Laid out by pysunspec2. Only a write to `timer_starts_on` starts the reversion timer."""

    def __init__(self, changes=None, *, base=40000, order=(1, 701, 702, 704, 713), clock=None):
        super().__init__()
        self.clock = clock or time.monotonic
        self.timer_starts_on = "WSetRvrtTms"
        self.charged_kwh = self.discharged_kwh = 0.0
        self.reverts_s, self._now_s = math.inf, self.clock()
        self._points, address = {}, base + 2
        self.put(base, pack(">4s", b"SunS"))
        for model_id in order:
            model = Model(model_id)
            for name, value in (
                POINTS.get(model_id, {}) | (changes or {}).get(model_id, {})
            ).items():
                model.points[name].value = value
            data = model.get_mb()
            self.put(address, pack(f">{len(data)}s", data))
            self.put(address, [model_id, len(data) // 2 - 2])
            for name, point in model.points.items():
                self._points[model_id, name] = (address + point.offset, point)
            address += len(data) // 2
        self.put(address, [0xFFFF, 0])

    def address(self, name, model_id=704):
        return self._points[model_id, name][0]

    def get(self, name, model_id=704):
        address, point = self._points[model_id, name]
        data = struct.pack(f">{point.len}H", *self.words(address, point.len))
        return point.info.data_to(data)

    def set(self, name, value, model_id=704):
        address, point = self._points[model_id, name]
        self.put(address, pack(f">{2 * point.len}s", point.info.to_data(value, 2 * point.len)))

    @property
    def power_kw(self):
        """What really flows, with positive for charging."""
        with self.lock:
            self.catch_up()
            return self._obeyed_kw()

    def catch_up(self):
        now_s = self.clock()
        if not {(704, "WSet"), (701, "W")} <= self._points.keys():
            return
        self._flow(min(now_s, self.reverts_s))
        if now_s >= self.reverts_s:
            self.reverts_s = math.inf
            self.set("WSet", self.get("WSetRvrt"))
            self.set("WSetEna", self.get("WSetEnaRvrt"))
            self._flow(now_s)
        if self.get("W", 701) != -32768:
            self.set("W", round(-self._obeyed_kw() * 1000 / 10 ** self.get("W_SF", 701)), 701)
        self.set("TotWhAbs", int(self.charged_kwh * 1000), 701)
        self.set("TotWhInj", int(self.discharged_kwh * 1000), 701)

    def written(self, address):
        if self.timer_starts_on and address == self.address(self.timer_starts_on):
            self.reverts_s = self.clock() + (self.get("WSetRvrtTms") or math.inf)

    def _obeyed_kw(self):
        if (self.get("WSetEna"), self.get("WSetMod")) != (1, 1):
            return 0.0
        return -self.get("WSet") * 10 ** self.get("WSet_SF") / 1000

    def _flow(self, until_s):
        energy_kwh = self._obeyed_kw() * (until_s - self._now_s) / 3600
        self.charged_kwh += max(energy_kwh, 0)
        self.discharged_kwh += max(-energy_kwh, 0)
        self._now_s = until_s
