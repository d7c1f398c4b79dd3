import json
import zipfile

import pytest

from kalman_ros.errors import InputError
from kalman_ros.formats import track
from kalman_ros.formats.track import read_track

A, B, C = [11.5, 48.1], [11.6, 48.2], [12, 48.3]


def geometry(kind, coordinates, **rest):
    return {"type": kind, "coordinates": coordinates, **rest}


def features(*geometries):
    return {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": g} for g in geometries]}


def points(tag, *positions):
    return "".join(f'<{tag} lon="{lon}" lat="{lat}"/>' for lon, lat in positions)


def gpx(body):
    return f'<?xml version="1.0" encoding="UTF-16"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


KML = (
    "<kml><Placemark><Point><coordinates>1,1</coordinates></Point></Placemark><Placemark><LineString>"
    "<coordinates>\n11.5,48.1,0 11.6, 48.2\n\t12,48.3</coordinates></LineString></Placemark></kml>"
)
FORMS = [
    KML,
    "<kml><gx:Track>" + "".join(f"<gx:coord>{lon} {lat} 0</gx:coord>" for lon, lat in (A, B, C)) + "</gx:Track></kml>",
    "lat,lon\ndeg,deg\n48.1,11.5\nnan,\n48.2,11.6\n48.3,12",
    "Longitude;Latitude\n11,5;48,1\n11,6;48,2\n11,6;48,2\n12;48,3",
    geometry("LineString", [[*A, 500], B, C]),
    geometry("MultiLineString", [[A, B], [B, C]]),
    features(geometry("Point", B), None, geometry("LineString", [A, B, C])),
    features(geometry("Point", A), geometry("MultiPoint", [B, C])),
    gpx(f"{points('wpt', C)}<trk><trkseg>{points('trkpt', A, B)}</trkseg><trkseg>{points('trkpt', C)}</trkseg></trk>"),
    gpx(f"<rte>{points('rtept', A, B, C)}</rte>"),
]


@pytest.fixture
def read(tmp_path):
    def read(content):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "line").write_text(text, encoding="utf-16")
        return read_track(tmp_path / "line")

    return read


@pytest.mark.parametrize("content", FORMS)
def test_each_form_gives_the_same_track(read, content):
    result = read(content)
    assert result.points.tolist() == [[48.1, 11.5], [48.2, 11.6], [48.3, 12]]
    assert result.geographic


@pytest.mark.parametrize("content", FORMS)
def test_each_form_is_limited(read, content, monkeypatch):
    monkeypatch.setattr(track, "MAX_POINTS", 2)
    with pytest.raises(InputError, match="more than the limit of 2 "):
        read(content)


def test_a_zipped_kml_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "line.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML)
    assert read_track(tmp_path / "line.kmz").points.tolist() == [A[::-1], B[::-1], C[::-1]]


def test_a_track_in_metres(read):
    result = read("Y,X\n0,0\n-20,1500")
    assert result.points.tolist() == [[0, 0], [1500, -20]] and not result.geographic


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n1,2", "two different points"),
        ("x,y\n1,\n2,", "no point with both coordinates"),
        ("X,Y\n11.5,48.1\n11.6,48.2", "If they are degrees"),
        (geometry("MultiLineString", [[A, B], [C, B]]), "number 2 does not start where number 1 ends"),
        (geometry("LineString", [[37.7, -122.4], B]), "point 1, lat is -122.4 .* swapped"),
        (geometry("LineString", [A, B], crs={"properties": {"name": "EPSG:3857"}}), "not WGS-84"),
        (geometry("LineString", [[11, 5, 48, 1], [11, 6, 48, 2]]), "decimal points"),
        (geometry("LineString", [A, [None, 1]]), "not valid GeoJSON"),
        (geometry("Polygon", [[A, B, C, A]]), "holds no line"),
        ('{"type":\n}', "line 2: not valid JSON"),
        pytest.param('{"a":' * 100_000, "not valid", id="deep"),
        (gpx('\n<wpt lat="48,1" lon="11"/>'), "line 2: wpt needs lat and lon"),
        (KML.replace(".", ","), "line 1: coordinates must be"),
        (gpx("<trk>"), "line 1: not valid GPX"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
    ],
)
def test_refusals_give_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"line: .*{message}"):
        read(content)
