"""What can be wrong with a user's own sensor, or with the calibration file."""

WORDING = {
    "own_failed": "its class failed in {method} ({cause}), so such readings are set aside. "
    "Mend the class in sensors.{source}.type, or its parameters.",
    "own_skipped": "its class found no reading in a message, which is not used. Nothing needs changing.",
    "own_without_datum": "it reads the position in the map, but the map's origin is wherever the first fix fell. "
    "Set `datum` to the origin of its coordinates.",
    "calibration_unusable": "{cause}, so the filter starts without it and learns afresh. {outcome}",
    "calibration_unsaved": "{path} cannot be written ({cause}), so what is learned now will be lost. "
    "Check `calibration_file`, its folder and the free space.",
}
NOTES = ("own_skipped",)
