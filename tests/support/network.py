"""A network namespace of our own, in which all multicast stays."""

import json
import subprocess
import sys
import time

TAPEWATCH = [sys.executable, "-m", "tapewatch"]
_SET_UP = (
    "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo"
    " && ip link add name near type veth peer name far && ip addr add 192.0.2.2/24 dev near"
    " && ip link set near up && ip link set far up"
    " && echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter > /dev/null"
    " && echo ready && exec cat"
)


class Unavailable(Exception):
    pass


class Namespace:
    """It has `lo`, and a cable from `far` to `near`."""

    def __init__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        try:
            self._holder = subprocess.Popen(
                ["unshare", "-rn", "sh", "-c", _SET_UP], text=True, **pipes
            )
        except OSError as error:
            raise Unavailable(error) from None
        self._started = [self._holder]
        if (said := self._holder.stdout.readline()) != "ready\n":
            self.close()
            raise Unavailable(said)
        self.enter = ["nsenter", "-t", str(self._holder.pid), "-U", "-n", "--preserve-credentials"]

    def start(self, *command, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        self._started.append(subprocess.Popen([*self.enter, *map(str, command)], **options))
        return self._started[-1]

    def run(self, *command):
        process = self.start(*command)
        out, err = process.communicate(timeout=120)
        return subprocess.CompletedProcess(command, process.returncode, out, err)

    def udp_sockets(self):
        """For each: the bytes waiting in it, and its drops."""
        with open(f"/proc/{self._holder.pid}/net/udp") as table:  # noqa: PTH123
            rows = [line.split() for line in table][1:]
        return [(int(row[4].split(":")[1], 16), int(row[-1])) for row in rows]

    def listen(self, *args, **options):
        """Starts tapewatch, and waits until it has a socket for each udp:// URL."""
        wanted = len(self.udp_sockets()) + sum(str(arg).startswith("udp://") for arg in args)
        process = self.start(*TAPEWATCH, *args, **options)
        until(lambda: len(self.udp_sockets()) >= wanted or process.poll() is not None)
        time.sleep(0.1)  # a socket is listed once it is bound, just before it joins
        return process

    def result(self, process):
        """Interrupts a listener once it has read all that came, and returns its JSON."""
        until(lambda: not any(waiting for waiting, _ in self.udp_sockets()))
        time.sleep(0.2)
        process.terminate()
        out, process.said = process.communicate(timeout=60)
        assert "Traceback" not in process.said, process.said
        return [json.loads(line) for line in (out or "").splitlines()]

    def close(self):
        for process in self._started:
            process.kill()
            process.communicate()


def until(test, timeout=60):
    deadline = time.monotonic() + timeout
    while not test():
        assert time.monotonic() < deadline
        time.sleep(0.02)
