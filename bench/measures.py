"""One run of each measurement."""

import json
import math
import os
import re
import signal
import statistics
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig import (
    CALLEE,
    CALLER,
    HERE,
    NODE,
    PATIENCE_S,
    SIP_PORT,
    Failure,
    Program,
    Rig,
    lab_settings,
    wait_for,
)


@dataclass(frozen=True)
class Scale:
    """How much work the measurements do. The defaults are those of the published figures."""

    runs: int = 3
    rate: int = 1000
    calls: int = 10_000
    # Counts the work of the timers that fire just after the last call.
    linger_s: int = 6
    held_calls: int = 100_000
    routes: int = 1_000_000
    soak_s: int = 900
    # Each rate that is tried for the highest lasts this long.
    trial_s: int = 10
    # The most rates that one search tries.
    trials: int = 9


QUICK = Scale(
    runs=1,
    rate=100,
    calls=400,
    linger_s=1,
    held_calls=500,
    routes=10_000,
    soak_s=10,
    trial_s=2,
    trials=3,
)


def cpu_per_call_us(rig: Rig, node: Program, scale: Scale) -> float:
    """The node's CPU time for each of SIPp's calls."""
    before = node.cpu_s()
    with rig.sipp_calls(scale.calls, scale.rate) as caller:
        rig.require_completed(caller, scale.calls)
        time.sleep(scale.linger_s)
    return (node.cpu_s() - before) * 1e6 / scale.calls


def hold_calls(rig: Rig, scale: Scale) -> None:
    """Leaves calls up in the node, and waits until their transactions have ended."""
    with rig.sipp_calls(scale.held_calls, scale.rate, hold_s=3600):
        patience_s = scale.held_calls / scale.rate + PATIENCE_S
        wait_for(
            "the calls to be answered",
            lambda: rig.status()["calls"]["connected"] == scale.held_calls,
            patience_s,
        )
        wait_for("their transactions to end", lambda: rig.status()["transactions"] == 0)
    if (connected := rig.status()["calls"]["connected"]) != scale.held_calls:
        raise Failure(f"only {connected} of {scale.held_calls} calls stayed up")


def memory_per_call_kib(rig: Rig, scale: Scale) -> float:
    """The growth of the node for each call that is up."""
    node = rig.node("bypass")
    idle = node.memory_kib()
    hold_calls(rig, scale)
    return (node.memory_kib() - idle) / scale.held_calls


def loaded_node(rig: Rig, scale: Scale) -> Program:
    """A node with many calls up, and many routes around the number that is called."""
    rows = (
        f"+49171{number * 10**7 // scale.routes:07},east\n"
        for number in range(scale.routes)
    )
    (rig.directory / "routes.csv").write_text("prefix,trunks\n" + "".join(rows))
    node = rig.server(
        lab_settings("bypass").replace("[node]", '[node]\nroute_files = ["routes.csv"]')
    )
    hold_calls(rig, scale)
    return node


def soak_growth_percent(rig: Rig, scale: Scale) -> float:
    """The node's memory in the last fifth of a long run, against the second fifth. The first warms it up."""
    node, calls = rig.node("bypass"), scale.rate * scale.soak_s
    with rig.sipp_calls(calls, scale.rate) as caller:
        samples = []
        for _ in range(50):
            time.sleep(scale.soak_s / 50)
            samples.append(node.memory_kib())
        rig.require_completed(caller, calls)
    return (
        statistics.median(samples[40:]) / statistics.median(samples[10:20]) - 1
    ) * 100


def packets(capture: Path) -> Iterator[tuple[float, bytes]]:
    """The time in microseconds and the octets of each packet in a pcap file of this machine."""
    data, record = capture.read_bytes(), struct.Struct("=IIII")
    ticks_per_us = 1000 if struct.unpack_from("=I", data)[0] == 0xA1B23C4D else 1
    offset = 24
    while offset < len(data):
        seconds, ticks, length, _ = record.unpack_from(data, offset)
        offset += record.size + length
        yield seconds * 1e6 + ticks / ticks_per_us, data[offset - length : offset]


def invite_delay_us(rig: Rig, kind: str, rate: int, scale: Scale) -> float:
    """The 99th percentile of the time from an INVITE's first arrival at the node to its first departure."""
    rig.node(kind)
    # A back-to-back exchange changes the headers, so a line of SDP tells which INVITE is which.
    scenario = rig.directory / "labelled.xml"
    scenario.write_text(
        (HERE / "caller.xml")
        .read_text()
        .replace("a=ptime:20", "a=ptime:20\na=label:[call_number]")
    )
    invites = f"udp[8:4] = 0x{b'INVI'.hex()}"
    capture = rig.start(
        "dumpcap", "dumpcap", "-q", "-i", "lo", "-B", 64, "-P", "-f", invites, "-w", "-"
    )
    capture.wait_until_it_says("File:")
    calls = rate * scale.trial_s
    with rig.sipp_calls(calls, rate, scenario=scenario) as caller:
        rig.require_completed(caller, calls)
    capture.stop(signal.SIGTERM)

    arrivals: dict[bytes, float] = {}
    departures: dict[bytes, float] = {}
    for time_us, packet in packets(capture.output):
        if label := re.search(rb"a=label:(\d+)", packet):
            source = ".".join(map(str, packet[26:30]))
            (arrivals if source == CALLER else departures).setdefault(label[1], time_us)
    if not len(arrivals) == len(departures) == calls:
        raise Failure(
            f"the capture has {len(arrivals)} INVITEs in and {len(departures)} out, of {calls}"
        )
    delays = sorted(departures[label] - arrival for label, arrival in arrivals.items())
    return delays[math.ceil(calls * 0.99) - 1]


def offer_load(rig: Rig, transport: str, rate: int, seconds: int) -> dict[str, Any]:
    """Has msc-lab place and answer calls, and gives the caller's summary."""
    calls = rate * seconds

    def peer(name: str, host: str, *more: object) -> Program:
        link = [
            "--local",
            f"{host}:{SIP_PORT}",
            "--peer",
            f"{NODE}:{SIP_PORT}",
            "--transport",
            transport,
        ]
        limits = ["--calls", calls, "--time-limit", f"{seconds + 10}s"]
        return rig.start(
            name, rig.binaries / "msc-lab", "load", "--json", *link, *limits, *more
        )

    callee = peer("callee", CALLEE, "--answer")
    callee.wait_until_it_says("Waiting")
    wait_for("the callee's link", lambda: rig.status()["trunks"]["in_service"] > 0)
    # Without preconditions, a call has the same messages as SIPp's.
    load = [
        "--rate",
        rate,
        "--duration",
        "1s",
        "--max-active",
        calls,
        "--no-preconditions",
    ]
    caller = peer("caller", CALLER, "+491715550100", "--calling", "+49305550199", *load)
    caller.process.wait()
    callee.stop()
    if not (summary := caller.output.read_text()):
        raise Failure(f"msc-lab: {caller.errors.read_text()}")
    return dict(json.loads(summary))


def busy_share(rig: Rig, transport: str, rate: int, scale: Scale) -> float | None:
    """The share of a core that the node takes at this rate, or None if a call fails or the rate is not kept."""
    setting = (
        '"sctp"\nsctp.backend = "udp"' if transport == "sctp-udp" else f'"{transport}"'
    )
    node = rig.server(lab_settings("bypass").replace('"udp"', setting))
    before, start = node.cpu_s(), time.monotonic()
    summary = offer_load(rig, transport, rate, scale.trial_s)
    if summary["failed"] or summary["rate"] < rate * 0.95:
        return None
    return (node.cpu_s() - before) / (time.monotonic() - start)


@contextmanager
def slowed_node(rig: Rig, settings: str = "") -> Iterator[Program]:
    """A node with a seventh of one core, so that the other cores can offer it three times what it can take."""
    first, *others = sorted(cores := os.sched_getaffinity(0))
    if not others:
        raise Failure("overload needs two cores")
    os.sched_setaffinity(0, {first})
    try:
        # The loop is in the node's session, since niceness counts only within one.
        node = rig.server(
            lab_settings("bypass").replace("[node]", f"[node]\n{settings}"),
            "sh",
            "-c",
            'while :; do :; done & exec nice -n 8 "$@"',
            "sh",
        )
        os.sched_setaffinity(0, others)
        yield node
    finally:
        os.sched_setaffinity(0, cores)


def completed_rate(rig: Rig, rate: int, seconds: int) -> float:
    """The calls per second that complete when this many are offered."""
    summary = offer_load(rig, "udp", rate, seconds)
    if summary["rate"] < rate * 0.9:
        raise Failure(
            f"msc-lab offered {summary['rate']:.0f} of {rate} calls per second"
        )
    return float(
        summary["rate"] * (summary["calls"] - summary["failed"]) / summary["calls"]
    )


def peak_rate(rig: Rig, scale: Scale, start: float) -> float:
    """The most calls per second that complete, as the offered rate rises from `start` until it is well beyond that."""
    peak, rate = 1.0, round(start)
    while peak == 1 or rate < peak * 1.4:
        peak = max(peak, completed_rate(rig, rate, max(scale.trial_s // 2, 2)))
        if peak == 1 and (rate := rate // 2) == 0:
            raise Failure("no call completes")
        rate += rate // 6
    return peak
