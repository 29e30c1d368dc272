"""The least of HiSLIP and VXI-11 that puts a simulator's socket behind PyVISA's clients of them."""

import contextlib
import select
import socket
import socketserver
import struct
import threading

_HISLIP_HEADER = struct.Struct("!2sBBIQ")
_DATA_END = 7
# Initialize, AsyncInitialize, AsyncMaxMsgSize, AsyncDeviceClear and DeviceClearComplete.
_HISLIP_ANSWERS = {0: 1, 17: 18, 15: 16, 19: 23, 8: 9}
_CREATE_LINK, _WRITE, _READ = 10, 11, 12
_COUNT_REACHED, _TERMINATOR, _END = 1, 2, 4
_STOPS_AT_TERMINATOR, _TIMED_OUT = 128, 15


class _Gateway(socketserver.BaseRequestHandler):
    def handle(self):
        self.instrument = None
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(EOFError, OSError):
            while True:
                self.step()
        if self.instrument:
            self.instrument.close()

    def take(self, count):
        data = b""
        while len(data) < count:
            if not (part := self.request.recv(count - len(data))):
                raise EOFError
            data += part
        return data

    def attach(self):
        self.instrument = socket.create_connection(("127.0.0.1", self.server.instrument_port))
        self.instrument.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Hislip(_Gateway):
    address = "TCPIP0::127.0.0.1::hislip0,{}::INSTR"

    def step(self):
        ready = select.select([self.request, *filter(None, [self.instrument])], [], [])[0]
        if self.instrument in ready:
            if not (reply := self.instrument.recv(1 << 20)):
                raise EOFError
            self.send(_DATA_END, self.message_id, reply)
            return
        _, kind, _, parameter, length = _HISLIP_HEADER.unpack(self.take(_HISLIP_HEADER.size))
        payload = self.take(length)
        if kind == _DATA_END:
            self.message_id = parameter
            self.instrument.sendall(payload)
        elif kind == 0:
            self.attach()
            # Version 1.0, and a preference for overlapped mode.
            self.send(_HISLIP_ANSWERS[kind], 1 << 24, control=1)
        else:
            self.send(_HISLIP_ANSWERS[kind], 0, payload)

    def send(self, kind, parameter, payload=b"", control=0):
        header = _HISLIP_HEADER.pack(b"HS", kind, control, parameter, len(payload))
        self.request.sendall(header + payload)


class Vxi11(_Gateway):
    address = "TCPIP0::127.0.0.1,{}::inst0::INSTR"
    unread = b""

    def step(self):
        call = self.take(int.from_bytes(self.take(4), "big") & 0x7FFFFFFF)
        procedure, arguments, result = int.from_bytes(call[20:24], "big"), call[40:], bytes(4)
        if procedure == _CREATE_LINK:
            self.attach()
            result = struct.pack("!4I", 0, 1, 0, 1024)
        elif procedure == _WRITE:
            length = int.from_bytes(arguments[16:20], "big")
            self.instrument.sendall(arguments[20 : 20 + length])
            result = struct.pack("!2I", 0, length)
        elif procedure == _READ:
            _, count, timeout_ms, _, flags = struct.unpack_from("!5I", arguments)
            result = self.read(count, timeout_ms / 1000, flags)
        reply = call[:4] + struct.pack("!5I", 1, 0, 0, 0, 0) + result
        self.request.sendall(struct.pack("!I", len(reply) | 1 << 31) + reply)

    def read(self, count, timeout_s, flags):
        if not self.unread and select.select([self.instrument], [], [], timeout_s)[0]:
            self.unread = self.instrument.recv(1 << 20)
        if not self.unread:
            return struct.pack("!3I", _TIMED_OUT, 0, 0)
        data, reason = self.unread[:count], _COUNT_REACHED
        if flags & _STOPS_AT_TERMINATOR and b"\n" in data:
            data, reason = data[: data.index(b"\n") + 1], _TERMINATOR
        self.unread = self.unread[len(data) :]
        reason |= 0 if self.unread else _END
        return struct.pack("!3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


@contextlib.contextmanager
def gateway(protocol, instrument_port):
    """Gives the VISA address of the gateway."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), protocol) as server:
        server.instrument_port, server.daemon_threads = instrument_port, True
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield protocol.address.format(server.server_address[1])
        finally:
            server.shutdown()
            thread.join()
