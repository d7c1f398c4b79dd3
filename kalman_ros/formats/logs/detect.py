"""Tell a log's format by its content, and start its reader."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import gnss_logger, phyphox, rtklib, ulog
from kalman_ros.formats.logs.csv_log import one_sensor_error, open_table, read_table
from kalman_ros.formats.logs.export import ZIP_MAGIC, Export, Watch
from kalman_ros.formats.logs.gpx_log import read_gpx
from kalman_ros.formats.logs.nmea_log import SENTENCE, read_nmea
from kalman_ros.formats.logs.readings import Reading, Remarks
from kalman_ros.formats.logs.sensor_logger import is_sensor_logger, read_sensor_logger
from kalman_ros.formats.text import CONTROL_CHARACTER, read_lines, read_start

MAX_BYTES = 1_000_000_000
_HEAD_LINES = 200
_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_BAG_FILES = ("metadata.yaml", "*.mcap", "*.db3", "*.bag")


def is_export(folder: Path) -> bool:
    """Tell whether a folder is what Sensor Logger or phyphox exported."""
    if not folder.is_dir() or any(chain.from_iterable(map(folder.glob, _BAG_FILES))):
        return False
    export = Export(folder, MAX_BYTES)
    return is_sensor_logger(export) or phyphox.is_phyphox(export)


def read_log(path: Path, remarks: Remarks, watch: Watch = iter) -> Iterator[Reading]:
    start = b"" if path.is_dir() else read_start(path, MAX_BYTES)
    if path.is_dir() or start.startswith(ZIP_MAGIC):
        return _read_export(Export(path, MAX_BYTES, watch), remarks)
    if start.startswith(ulog.MAGIC):
        return ulog.read_ulog(path, remarks)
    if start.startswith(_EXCEL_MAGIC):
        raise InputError(f"{path}: this is a spreadsheet or a document. Save or export it as CSV.")
    return _read_text(path, remarks, watch)


def _read_export(export: Export, remarks: Remarks) -> Iterator[Reading]:
    if is_sensor_logger(export):
        return read_sensor_logger(export, remarks)
    if phyphox.is_phyphox(export):
        return phyphox.read_phyphox(export, remarks)
    raise InputError(f"{export.path}: this is not a Sensor Logger or phyphox export. Unpack it, and give one log.")


def _read_text(path: Path, remarks: Remarks, watch: Watch) -> Iterator[Reading]:
    lines = partial(read_lines, path, MAX_BYTES)
    head = "".join(islice(lines(), _HEAD_LINES))
    first_line = head.partition("\n")[0]
    if head.lstrip().startswith("<"):
        return read_gpx(watch(lines()), path, remarks)
    # GNSS Logger can also write NMEA sentences, which serve where it has no fixes of its own.
    has_nmea = any(match[1] for match in SENTENCE.finditer(head))
    if gnss_logger.HEADER.search(head) and (not has_nmea or gnss_logger.has_fixes(lines())):
        return gnss_logger.read_gnss_logger(watch(lines()), lines(), path, remarks)
    if has_nmea:
        return read_nmea(watch(lines()), lines(), path, remarks)
    if rtklib.HEADER.search(head):
        return rtklib.read_rtklib(watch(lines()), path, remarks)
    if CONTROL_CHARACTER.search(first_line) or not head:
        problem = "is not a bag or a log, or its start is damaged" if head else "is empty"
        raise InputError(f"{path}: this file {problem}. Give a bag, or a log such as CSV, GPX or NMEA.")
    if rtklib.SOLUTION.match(first_line):
        raise InputError(
            f"{path}: this RTKLIB solution has no header, so its time system and its coordinates are unknown. "
            "Write it again with the header, or add a line like: %  GPST latitude(deg) longitude(deg) height(m) Q"
        )
    if head.lstrip().startswith(("[{", "[\n", "{")) and "seconds_elapsed" in head:
        raise InputError(f"{path}: this is Sensor Logger's JSON. Export the recording as zipped CSV.")
    if phyphox.has_only_axes(first_line):
        raise one_sensor_error(path)
    return read_table(open_table(watch(lines()), path, phyphox.retitle_location), remarks)
