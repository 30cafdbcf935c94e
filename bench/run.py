#!/usr/bin/env python3
"""Measures msc-server beside Kamailio and a bare UDP relay, and prints the table of docs/performance.md.

It runs in a network namespace of its own, and keeps state and records under TMPDIR (about 1 GB for the soak).
Run it as root, or raise net.core.rmem_max to 8 MiB. A full run takes about an hour on an idle machine.
Debian packages: sip-tester, kamailio, wireshark-common, iproute2.
The exit status is 1 if a row could not be measured; a missed target is only shown.
"""

import argparse
import json
import os
import resource
import signal
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import measures
from measures import Scale
from rig import ROOT, Failure, Rig, new_rig

IN_NAMESPACE = "MSC_BENCH_IN_NAMESPACE"
FLAT_PERCENT = 5
ENGINEERED_SHARE = 0.8
HEADINGS = ("Measure", "msc-server", "Compared with", "Target", "Met")
Row = tuple[str, str, str, str, str]


def verdict(figure: float, limit: float) -> str:
    """Whether a target is met."""
    return "yes" if figure <= limit else "no"


class Bench:
    """The rows of the table. Each method that ROWS names gives one or two."""

    def __init__(self, binaries: Path, scale: Scale) -> None:
        self.binaries, self.scale = binaries, scale

    def medians(
        self, unit: str, contenders: dict[str, Callable[[Rig], float]]
    ) -> list[float]:
        """Measures the contenders in turn, so that a slow spell of the machine falls on all of them."""
        figures: dict[str, list[float]] = {name: [] for name in contenders}
        for _ in range(self.scale.runs):
            for name, measure in contenders.items():
                with new_rig(self.binaries) as rig:
                    figures[name].append(measure(rig))
                print(f"  {name}: {figures[name][-1]:.1f} {unit}", file=sys.stderr)
        return [statistics.median(runs) for runs in figures.values()]

    def cost(self, kind: str) -> Callable[[Rig], float]:
        """The CPU per call of one kind of node."""
        return lambda rig: measures.cpu_per_call_us(rig, rig.node(kind), self.scale)

    def bypassed(self) -> Iterator[Row]:
        """CPU per call with no gateway."""
        ours, kamailio, floor = self.medians(
            "µs", {kind: self.cost(kind) for kind in ("bypass", "kamailio", "floor")}
        )
        yield (
            f"CPU per call, media bypassed, {self.scale.rate:,} calls per second",
            f"{ours:.0f} µs, {ours / kamailio:.2f} of Kamailio's",
            f"Kamailio {kamailio:.0f} µs; bare relay {floor:.0f} µs",
            "0.6",
            verdict(ours / kamailio, 0.6),
        )

    def anchored(self) -> Iterator[Row]:
        """The same through msc-mgw, whose own time is not counted."""
        ours, kamailio = self.medians(
            "µs", {kind: self.cost(kind) for kind in ("anchored", "kamailio")}
        )
        yield (
            "CPU per call, anchored through H.248",
            f"{ours:.0f} µs, {ours / kamailio:.2f} of Kamailio's",
            f"Kamailio {kamailio:.0f} µs",
            "1.0",
            verdict(ours / kamailio, 1.0),
        )

    def memory(self) -> Iterator[Row]:
        """Memory per call that is up."""
        (kib,) = self.medians(
            "KiB", {"memory": lambda rig: measures.memory_per_call_kib(rig, self.scale)}
        )
        measure = f"Memory per answered call, at {self.scale.held_calls:,} calls"
        yield (measure, f"{kib:.2f} KiB", "", "4 KiB", verdict(kib, 4))

    def loaded(self) -> Iterator[Row]:
        """CPU per call on a full node."""

        def full_node(rig: Rig) -> float:
            return measures.cpu_per_call_us(
                rig, measures.loaded_node(rig, self.scale), self.scale
            )

        full, empty = self.medians(
            "µs", {"full": full_node, "empty": self.cost("bypass")}
        )
        yield (
            f"CPU per call with {self.scale.held_calls:,} calls up and {self.scale.routes:,} routes",
            f"{full:.0f} µs, {full / empty:.2f} of an empty node's",
            f"Empty {empty:.0f} µs",
            "1.2",
            verdict(full / empty, 1.2),
        )

    def delay(self) -> Iterator[Row]:
        """The delay of an INVITE at half of the highest rate on UDP."""
        rate = self.highest_on_udp[0] // 2

        def delay_of(kind: str) -> Callable[[Rig], float]:
            return lambda rig: measures.invite_delay_us(rig, kind, rate, self.scale)

        ours, kamailio, floor = self.medians(
            "µs", {kind: delay_of(kind) for kind in ("bypass", "kamailio", "floor")}
        )
        yield (
            f"Delay added to an INVITE at {rate:,} calls per second, 99th percentile",
            f"{ours:,.0f} µs",
            f"Kamailio {kamailio:,.0f} µs; bare relay {floor:,.0f} µs",
            "Kamailio's",
            verdict(ours, kamailio),
        )

    def soak(self) -> Iterator[Row]:
        """One long run."""
        with new_rig(self.binaries) as rig:
            growth = measures.soak_growth_percent(rig, self.scale)
        measure = f"Memory over {self.scale.soak_s} s at {self.scale.rate:,} calls per second, one run"
        yield (
            measure,
            f"{growth:+.1f}%",
            "",
            f"Flat, within {FLAT_PERCENT}%",
            verdict(growth, FLAT_PERCENT),
        )

    def rate(self) -> Iterator[Row]:
        """The highest rates. The load comes from the same machine, so the node's share tells who ran out."""
        for name, (rate, share) in (
            ("UDP", self.highest_on_udp),
            ("user-space SCTP", self.highest("sctp-udp")),
        ):
            figure = f"{rate:,} calls per second, on {share:.0%} of a core"
            measure = f"Highest rate with no failed call, {name}, one search"
            yield (measure, figure, "", "", "")

    def overload(self) -> Iterator[Row]:
        """What a node completes at three times its peak rate, and at three times a limit below that."""
        peak, seconds = self.scale.rate / 2, self.scale.trial_s
        flat_out: list[tuple[float, float, float]] = []
        limited: list[tuple[float, float, float]] = []
        with new_rig(self.binaries) as rig, measures.slowed_node(rig):
            peak = measures.peak_rate(rig, self.scale, peak)
        # The machine's speed drifts, so there are more runs, each with a peak of its own.
        for _ in range(self.scale.runs * 2 - 1):
            with new_rig(self.binaries) as rig, measures.slowed_node(rig):
                peak = measures.completed_rate(rig, round(peak * 1.2), seconds)
                completed = measures.completed_rate(rig, round(peak * 3), seconds)
                flat_out.append((completed / peak, completed, peak))
            limit = round(peak * ENGINEERED_SHARE)
            with (
                new_rig(self.binaries) as rig,
                measures.slowed_node(rig, f"max_call_rate = {limit}"),
            ):
                completed = measures.completed_rate(rig, limit * 3, seconds)
                # The limit allows a burst of one second's worth, which is not counted.
                completed -= limit / seconds
                limited.append((completed / limit, completed, limit))
            shares = f"{flat_out[-1][0]:.0%}, limited {limited[-1][0]:.0%}"
            print(f"  peak {peak:.0f}: {shares}", file=sys.stderr)
        for measure, runs, capacity in (
            ("the peak rate", flat_out, "at the peak"),
            (f"a `max_call_rate` of {ENGINEERED_SHARE:.0%} of it", limited, "allowed"),
        ):
            share, completed, rate = statistics.median_low(runs)
            yield (
                f"Calls completed at three times {measure}",
                f"{completed:,.0f} a second, {share:.0%}",
                f"{rate:,.0f} {capacity}",
                "90%",
                verdict(0.9, share),
            )

        with new_rig(self.binaries) as rig, measures.slowed_node(rig) as node:
            # Transactions last 32 s, so memory rises for that long.
            sizes = []
            for _ in range(2):
                measures.completed_rate(rig, round(peak * 3), seconds * 6)
                sizes.append(node.memory_kib() // 1024)
            after = measures.completed_rate(rig, round(peak / 2), seconds // 2)
        yield (
            "Memory in that overload",
            f"{sizes[1]} MiB",
            f"{sizes[0]} MiB, {seconds * 6} s earlier",
            "flat",
            verdict(sizes[1], sizes[0] * (1 + FLAT_PERCENT / 100)),
        )
        yield (
            "Calls completed straight after, at half the peak rate",
            f"{after / round(peak / 2):.0%}",
            "",
            "",
            "",
        )

    @cached_property
    def highest_on_udp(self) -> tuple[int, float]:
        """Two rows need this."""
        return self.highest("udp")

    def highest(self, transport: str) -> tuple[int, float]:
        """Doubles the rate until it fails, and then halves the gap. Gives the best, with the node's share of a core."""
        best, too_high, rate = (0, 0.0), None, self.scale.rate
        for _ in range(self.scale.trials):
            with new_rig(self.binaries) as rig:
                share = measures.busy_share(rig, transport, rate, self.scale)
            print(
                f"  {transport} at {rate}: {'failed' if share is None else 'passed'}",
                file=sys.stderr,
            )
            best, too_high = (
                (best, rate) if share is None else ((rate, share), too_high)
            )
            rate = rate * 2 if too_high is None else (best[0] + too_high) // 2
            if too_high is not None and too_high - best[0] < too_high * 0.05:
                break
        if best[0] == 0:
            raise Failure(
                f"no rate down to {too_high} calls per second passed on {transport}"
            )
        return best


ROWS = {
    row.__name__: row
    for row in (
        Bench.bypassed,
        Bench.anchored,
        Bench.memory,
        Bench.loaded,
        Bench.delay,
        Bench.soak,
        Bench.rate,
        Bench.overload,
    )
}


def build() -> Path:
    """Makes the release build, and gives its directory."""
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    metadata = subprocess.check_output(
        ["cargo", "metadata", "--format-version", "1", "--no-deps"], cwd=ROOT
    )
    return Path(json.loads(metadata)["target_directory"]) / "release"


def hardware() -> str:
    """The machine, as a table's caption gives it."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")),
        os.uname().machine,
    )
    return f"{model}, {len(os.sched_getaffinity(0))} cores, Linux {os.uname().release}"


def print_row(cells: tuple[str, ...]) -> None:
    """Prints a line of Markdown."""
    print("|", " | ".join(cells), "|", flush=True)


def main() -> int:
    """Prints the rows that were asked for, with each run's figure on standard error."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--rows", nargs="+", choices=ROWS, default=list(ROWS), help="measure only these"
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="one small run of each, which only shows that it works",
    )
    parser.add_argument(
        "--binaries",
        type=Path,
        metavar="DIR",
        help="use these programs instead of building them",
    )
    parser.add_argument(
        "--runs", type=int, default=Scale.runs, help="how many runs each median is of"
    )
    options = parser.parse_args()
    if IN_NAMESPACE not in os.environ:
        binaries = (options.binaries or build()).resolve()
        os.environ[IN_NAMESPACE] = "1"
        unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
        os.execvp(
            "unshare",
            [*unshare, sys.executable, *sys.argv, "--binaries", str(binaries)],
        )
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # The gateway has four sockets for each call.
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2
    )
    # These end the programs as Ctrl-C does.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)

    bench, rows, status = (
        Bench(
            options.binaries,
            measures.QUICK if options.quick else Scale(runs=options.runs),
        ),
        list[Row](),
        0,
    )
    for name in options.rows:
        print(name, file=sys.stderr)
        try:
            rows.extend(ROWS[name](bench))
        except (Failure, OSError, subprocess.CalledProcessError) as failure:
            rows.append(
                (name, f"Not measured: {' '.join(str(failure).split())}", "", "", "")
            )
            status = 1
        print(" ", *rows[-1], file=sys.stderr)
    for cells in (HEADINGS, ("---",) * len(HEADINGS), *rows):
        print_row(cells)
    runs = (
        "A quick run, whose figures mean little"
        if options.quick
        else f"Medians of {bench.scale.runs} runs"
    )
    print(f"\n{runs}, on {hardware()}.")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
