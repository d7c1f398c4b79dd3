"""Measure the live node against an idle rclpy node, under the reference load.

scripts/with-ros python benchmarks/node.py [--seconds S] [--rounds N] [--only CASE...] [--soak [S]]

This process publishes the load and listens to odometry/filtered and /tf. The cases take turns.
The delay runs from publishing an odometry message to receiving the first output stamped after it.
"""

import argparse
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

import numpy as np
import psutil
import rclpy
import robot_localization_nodes
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from reference_load import reference_load

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS
from kalman_ros.ros.fast_path import RawQueue
from kalman_ros.ros.interfaces import LATCHED, find_interface
from kalman_ros.ros.ownership import LOOK_INTERVAL, LOOK_LENGTH
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, STATIC, drive
from kalman_ros.tools.simulation.faults import faulty_drive
from kalman_ros.tools.tables import text_table

WARM_UP = 5.0
IDLE, FLOOR = ([sys.executable, str(Path(__file__).with_name(name))] for name in ("idle_node.py", "floor_node.py"))
# The node looks at /tf every 4 s, with a new subscription each time. This one does so on every other tick.
HURRIED = """
import sys
from kalman_ros.ros import loop, main, ownership, transforms

ownership.LOOK_INTERVAL = ownership.LOOK_LENGTH = transforms._REVIEW_INTERVAL = loop._GLANCE_INTERVAL = 1e-3
switch, switches = transforms.Transforms._switch_listening, 0

def counted(self):
    global switches
    switches += 1
    switch(self)

transforms.Transforms._switch_listening = counted
main.main([])
hours = switches / 2 * float(sys.argv[1]) / 3600
print(f"{switches // 2} looks at /tf, as many as in {hours:.1f} hours")
"""
ROBOT_LOCALIZATION = robot_localization_nodes.commands()
CASES = {
    "idle node": ([IDLE], 1, []),
    "floor": ([FLOOR], 1, []),
    "kalman_node": ([["kalman_node"]], 1, []),
    "GPS 200 ms late": ([["kalman_node"]], 1, ["late-gps"]),
    "model: inertial": ([["kalman_node", "--ros-args", "-p", "model:=inertial"]], 1, []),
    "ten times the load": ([["kalman_node"]], 10, []),
    "robot_localization": (ROBOT_LOCALIZATION, 1, []),
}


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the node did not answer")
        time.sleep(0.05)


def send_load(publishers, scenario, faults, processes, listen):
    """Return the count sent on each topic, when each odometry was sent, and samples of (time, CPU, memory)."""
    start, sent_counts, odometry_times, samples = time.time(), dict.fromkeys(publishers, 0), [], []
    for sent in faulty_drive(scenario, faults, start=start):
        if sent.topic in publishers:
            data = sent.encoded()
            time.sleep(max(sent.arrival - time.time(), 0.0))
            if sent.topic == ODOM:
                odometry_times.append(time.time())
            publishers[sent.topic].publish(data)
            sent_counts[sent.topic] += 1
        if sent.arrival - start >= WARM_UP + len(samples):
            cpu = sum(sum(process.cpu_times()[:2]) for process in processes)
            samples.append((time.time(), cpu, sum(process.memory_info().rss for process in processes) / 1e6))
            listen()
    return sent_counts, np.array(odometry_times), np.array(samples)


def measure(node, commands, times, faults, seconds):
    types = {sent.topic: sent.kind for sent in drive(reference_load(0.0)) if sent.topic != "truth"}
    publishers = {
        topic: node.create_publisher(find_interface(kind), topic, LATCHED if topic == STATIC else 100)
        for topic, kind in types.items()
    }
    deep = QoSProfile(depth=2000)
    odometry = RawQueue(node, find_interface(kinds.ODOMETRY), "odometry/filtered", deep)
    transforms = RawQueue(node, find_interface(kinds.TRANSFORMS), "/tf", deep)
    diagnostics = RawQueue(node, DiagnosticArray, "/diagnostics", QoSProfile(depth=1))
    fixes = RawQueue(node, find_interface(kinds.ODOMETRY), robot_localization_nodes.FUSED_FIXES, QoSProfile(depth=1))
    outputs, reports, is_theirs = [], [], commands is ROBOT_LOCALIZATION

    def listen():
        outputs.extend((DECODERS[kinds.ODOMETRY](data).stamp, at / 1e9) for data, at in odometry.drain())
        transforms.drain()

    def has_report():
        reports.extend(diagnostics.drain())
        return len(reports) >= 2

    children = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    heard = (ODOM, IMU, GPS) if is_theirs else (ODOM, IMU, GPS, "cmd_vel")
    try:
        wait_for(lambda: all(publishers[topic].get_subscription_count() for topic in heard))
        time.sleep(1.0)  # discovery in the other direction
        scenario = reference_load(WARM_UP + seconds, times * 513 / 512)  # so that messages meet every phase of the tick
        processes = [psutil.Process(child.pid) for child in children]
        counts, sent_at, samples = send_load(publishers, scenario, faults, processes, listen)
        if is_theirs and not fixes.drain():
            raise RuntimeError("navsat_transform_node passed on no fix, so its cost would be too low")
        if not is_theirs and commands[0] not in (IDLE, FLOOR):
            wait_for(has_report)
    finally:
        for child in children:
            child.send_signal(signal.SIGINT)
            child.wait()
    for queue in (odometry, transforms, diagnostics, fixes):
        queue.close()
    for publisher in publishers.values():
        node.destroy_publisher(publisher)

    (first, cpu_first, _), (last, cpu_last, _) = samples[0], samples[-1]
    stamps, received = np.array([output for output in outputs if first <= output[0] < last]).T
    sent_at = sent_at[(sent_at > first) & (sent_at < stamps[-1])]
    delays = 1e3 * (received[np.searchsorted(stamps, sent_at)] - sent_at)
    figures = {
        "CPU": (cpu_last - cpu_first) / (last - first),
        "memory": samples[:, 2],
        "Hz": len(stamps) / (last - first),
    }
    if reports:
        filter_values, *sources = (
            {item.key: item.value for item in status.values}
            for status in deserialize_message(reports[-1][0], DiagnosticArray).status
        )
        figures |= {
            "lost": sum(counts[s["topic"][1:]] - int(s["received"]) + int(s["dropped"]) for s in sources),
            "tick": [float(filter_values[f"tick {which} (ms)"]) for which in ("median", "99th percentile")],
            "delay": np.percentile(delays, [50, 99]),
        }
    return figures


def row(name, runs, idle):
    def median(figure):
        return np.median([run[figure] for run in runs], axis=0)

    ratios = [run["CPU"] / yardstick["CPU"] for run, yardstick in zip(runs, idle, strict=True)]
    cells = [name, f"{median('CPU'):.1%}", f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"]
    cells += [f"{max(run['memory'].max() for run in runs):.0f}", f"{median('Hz'):.1f}"]
    if "tick" not in runs[0]:
        return [*cells, "", "", ""]
    pairs = [" / ".join(f"{value:.2f}" for value in median(figure)) for figure in ("tick", "delay")]
    return [*cells, sum(run["lost"] for run in runs), *pairs]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="CASE", help="beside the idle node")
    parser.add_argument("--soak", type=int, nargs="?", const=600, metavar="S", help="watch the node's memory")
    arguments = parser.parse_args()
    rclpy.init()
    node = rclpy.create_node("load")
    if arguments.soak:
        node.create_publisher(find_interface(kinds.TRANSFORMS), "/tf", 1)  # alone on /tf, the node never looks
        command = [sys.executable, "-c", HURRIED, str(LOOK_INTERVAL + LOOK_LENGTH)]
        figures = measure(node, [command], 1, [], arguments.soak)
        tenth = max(arguments.soak // 10, 1)
        print(f"MB every {tenth} s:", *(f"{value:.1f}" for value in figures["memory"][::tenth]))
        print(f"{figures['Hz']:.2f} Hz, {figures['lost']} messages lost")
        return
    if not ROBOT_LOCALIZATION:
        print("robot_localization is not installed, so it is left out.")
    runs = {name: [] for name in ("idle node", *arguments.only) if CASES[name][0]}
    for _ in range(arguments.rounds):
        for name, results in runs.items():
            results.append(measure(node, *CASES[name], arguments.seconds))
    header = ["case", "of a core", "of the idle node", "MB", "Hz", "lost", "tick ms, 50 / 99%", "delay ms, 50 / 99%"]
    print(text_table(header, [row(name, results, runs["idle node"]) for name, results in runs.items()]))


if __name__ == "__main__":
    main()
