"""Write a simulated drive as a bag, with its truth beside it."""

from collections.abc import Sequence
from pathlib import Path

from kalman_ros.formats.bags.writer import BagWriter
from kalman_ros.formats.output import atomic_output
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.transforms import quaternion_to_euler
from kalman_ros.tools.progress import with_progress
from kalman_ros.tools.simulation.drive import TRUTH
from kalman_ros.tools.simulation.faults import faulty_drive, with_faults
from kalman_ros.tools.simulation.scenario import Scenario, SpatialScenario


def truth_beside(path: Path) -> Path:
    return path.absolute().with_name(path.absolute().name + "_truth.csv")


def write_drive(path: Path, scenario: Scenario, faults: Sequence[str] = (), seed: int = 0) -> Path:
    """Write the bag, and return the path of its ground truth. That stays out of the bag, so no filter can see it."""
    datum = Datum(*with_faults(scenario, faults)[0].datum)
    truth_path = truth_beside(path)
    with atomic_output(truth_path) as draft, draft.open("w") as truth, BagWriter(path) as bag:
        is_3d = isinstance(scenario, SpatialScenario)
        truth.write("t,lat,lon,yaw" + ",alt,roll,pitch" * is_3d + "\n")
        for sent in with_progress(faulty_drive(scenario, faults, seed), "Simulating", "messages"):
            if sent.topic == TRUTH:
                (x, y, z), (roll, pitch, yaw) = sent.message.position, quaternion_to_euler(sent.message.orientation)
                latitude, longitude = datum.to_geographic(x, y)
                rest = f",{datum.altitude + z:.4f},{roll:.6f},{pitch:.6f}" * is_3d
                truth.write(f"{sent.arrival:.6f},{latitude:.10f},{longitude:.10f},{yaw:.6f}{rest}\n")
            else:
                bag.write("/" + sent.topic.lstrip("/"), sent.kind, round(sent.arrival * 1e6) * 1000, sent.encoded())
    return truth_path
