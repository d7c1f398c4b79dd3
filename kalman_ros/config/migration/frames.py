"""The frames, and who publishes the transforms between them."""

from typing import Any

from kalman_ros.config.migration.source import Filter

_MODES = {(True, True): "both", (True, False): "map_to_odom", (False, True): "odom_to_base", (False, False): "none"}


def frame_names(filters: list[Filter], notes: list[str]) -> dict[str, Any]:
    """The odom-frame filter's names lead, since its transform joins the robot to the tree."""
    values: dict[str, Any] = {}
    for section in sorted(filters, key=lambda section: section.is_global):
        base = section.frame("base_link_frame", "base_link")
        output = section.frame("base_link_frame_output", section.text("base_link_frame", "base_link"))
        base_key = "base_link_frame" if output == base else "base_link_frame_output"
        for ours, theirs, name in (("odom", "odom_frame", section.odom), ("base", base_key, output)):
            if (taken := values.setdefault(f"frames.{ours}", name)) != name:
                section.drop(theirs, f"another filter in the file uses {taken}")
        if base != output == values["frames.base"]:
            notes.append(
                f"frames.base is {output}, the frame that was published. Sensor poses are now relative to it, not to "
                f"{base}. If /tf_static does not connect the two, give each sensor its `offset` and `rotation`."
            )
    world = next((section.world for section in filters if section.is_global), filters[0].map)
    for section in filters:
        if section.map != world:
            section.drop("map_frame", f"the estimate's frame is {world}")
    return {"frames.map": world, **values}


def transforms(filters: list[Filter], is_placed: bool, notes: list[str]) -> dict[str, Any]:
    """`is_placed` says that a sensor is sure to tie the estimate to the map."""
    senders = [section for section in filters if section.flag("publish_tf", True) and _can_publish(section, notes)]
    above_odom, above_base = (any(item.is_global == wanted for item in senders) for wanted in (True, False))
    has_global, has_local = (any(item.is_global == wanted for item in filters) for wanted in (True, False))
    values: dict[str, Any] = {"frames.world": "map" if has_global or is_placed else "odom"}
    values["tf.mode"] = _MODES[above_odom, above_base]
    if has_global and has_local:
        notes.append("The map-frame estimate is on odometry/filtered, and the odom-frame one on odometry/local.")
    elif is_placed and not has_global:
        notes.append(
            "world_frame was odom, but a sensor gives absolute positions, so odometry/filtered is now in the map frame."
        )
        if above_base:
            values["tf.mode"] = "auto"
            notes.append(
                "odom -> base no longer jumps: the corrections go into map -> odom. Remove any static map -> odom "
                "from your launch file, and use the map frame in nodes that need the corrections."
            )
    if not senders:
        notes.append(
            "No transform is published, as before. Set tf.mode: auto to supply those that no other node sends."
        )
    elif not above_base:
        notes.append("Another node must publish odom -> base, as before. If this one replaces it, set tf.mode: both.")
    for section in filters:
        if (postdate := section.number("transform_time_offset", 0.0)) < 0:
            section.drop("transform_time_offset", "a negative offset is not supported")
        elif postdate and section in senders:
            values["tf.postdate"] = max(postdate, values.get("tf.postdate", 0.0))
        elif postdate:
            section.drop("transform_time_offset", "this filter publishes no transform")
    return values


def _can_publish(section: Filter, notes: list[str]) -> bool:
    if section.world in (section.map, section.odom):
        return True
    notes.append(
        f"{section.label('world_frame')} is {section.world}, but should be {section.map} or {section.odom}. "
        "robot_localization publishes no transform for it, so neither does this node. Is it misspelt?"
    )
    return False
