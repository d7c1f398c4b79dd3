"""Values as the ros2 command line writes them."""

import pytest

from kalman_ros.config.parse import parse_config
from kalman_ros.errors import InputError


@pytest.mark.parametrize("blank", [None, "None"])
def test_no_value_means_the_default_where_a_parameter_needs_none(blank):
    keys = ("datum", "track", "frames.world", "sensors.gps.use", "process_noise.yaw")
    assert parse_config(dict.fromkeys(keys, blank)) == parse_config({})
    with pytest.raises(InputError, match="rate"):
        parse_config({"rate": blank})


def test_a_list_may_come_as_text():
    assert parse_config({"sensors.imu.stddev": "[1e-05, 0.5]"}).sensors["imu"].stddev == [1e-5, 0.5]


@pytest.mark.parametrize("name", ["gps", "front"])
@pytest.mark.parametrize("empty", [None, ""])
def test_an_empty_type_is_named_with_the_choices(name, empty):
    with pytest.raises(InputError, match=f"sensors.{name}.type is empty. Use one of odometry, gps"):
        parse_config({f"sensors.{name}.type": empty})
