"""The stop button: signals, the live page and scripts all press this one."""

import contextlib
import ctypes
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Self

from station.model.errors import Stopped

_SIGNALS = {
    getattr(signal, name): meaning
    for name, meaning in (
        ("SIGINT", "Ctrl+C"),
        ("SIGTERM", "SIGTERM"),
        ("SIGHUP", "a closed terminal"),
        ("SIGBREAK", "Ctrl+Break"),
        # A suspended station could not watch its axes, so this ends the run as well.
        ("SIGTSTP", "Ctrl+Z"),
    )
    if hasattr(signal, name)
}
_FIRST_CLOSING_EVENT = 2
_CLOSING_GRACE_S = 4.0


class Interlock:
    """Once tripped it halts the axes at once, and the run ends at its next `check`."""

    def __init__(self, halt_all: Callable[[], None]) -> None:
        self.reason: str | None = None
        self.armed = True
        self._halt_all = halt_all
        self._first = threading.Lock()
        self._halted = threading.Event()
        self._interruptible = False

    @classmethod
    def disarmed(cls) -> Self:
        interlock = cls(lambda: None)
        interlock.disarm()
        return interlock

    def trip(self, reason: str) -> None:
        """Safe from any thread and from a signal handler. Once disarmed, it is only noted."""
        self.reason = self.reason or reason
        if self._first.acquire(blocking=False):
            try:
                self._halt_all()
                self._wake_main_thread()
            finally:
                self._halted.set()

    def check(self) -> None:
        if self.armed and (stopped := self.stopped()):
            raise stopped

    def stopped(self) -> Stopped | None:
        return Stopped(f"Stopped by {self.reason}.") if self.reason else None

    def disarm(self) -> None:
        """From here on the way out does the stopping, and nothing breaks into it."""
        self._interruptible = self.armed = False
        if self._first.acquire(blocking=False):
            self._halted.set()
        self._halted.wait(_CLOSING_GRACE_S)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Lets a signal break into a long wait. Elsewhere it would tear an exchange in two."""
        self._interruptible = threading.current_thread() is threading.main_thread()
        try:
            self.check()
            yield
        finally:
            self._interruptible = False

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        with contextlib.ExitStack() as stack:
            for number in _SIGNALS:
                before = signal.getsignal(number)
                # Under nohup the user has asked us to outlive the terminal.
                if before == signal.SIG_IGN and number == getattr(signal, "SIGHUP", None):
                    continue
                signal.signal(number, self._on_signal)
                stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
            stack.enter_context(self._watching())
            stack.enter_context(self._catching_console_close())
            yield

    def _wake_main_thread(self) -> None:
        """Ends a prompt or a long sweep. On Windows the run ends once that is over."""
        main = threading.main_thread()
        waiting = self._interruptible and threading.current_thread() is not main
        if (
            sys.platform != "win32"
            and waiting
            and signal.getsignal(signal.SIGINT) == self._on_signal
        ):
            signal.pthread_kill(main.ident or 0, signal.SIGINT)

    def _on_signal(self, number: int, frame: object) -> None:
        self.trip(_SIGNALS[number])
        if self._interruptible:
            self._interruptible = False
            self.check()

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        """Python runs no handler while a vendor's VISA library blocks, but this thread wakes."""
        receiver, sender = socket.socketpair()
        sender.setblocking(False)

        def watch() -> None:
            while data := receiver.recv(1):
                if data[0] in _SIGNALS:
                    self.trip(_SIGNALS[data[0]])

        watcher = threading.Thread(target=watch, name="stop-watcher", daemon=True)
        watcher.start()
        before = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            sender.close()
            watcher.join(_CLOSING_GRACE_S)
            receiver.close()

    @contextlib.contextmanager
    def _catching_console_close(self) -> Iterator[None]:
        """Windows ends the process as soon as its console handler returns."""
        if sys.platform == "win32":
            finished = threading.Event()

            def on_event(event: int) -> bool:
                if event < _FIRST_CLOSING_EVENT:
                    return False
                self.trip("a closed terminal")
                finished.wait(_CLOSING_GRACE_S)
                return True

            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
            try:
                yield
            finally:
                finished.set()
                ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
        else:
            yield
