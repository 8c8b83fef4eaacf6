import math

import numpy as np
import pytest

from coordinator.scenario.channels import resolve

TABLE = "id,x,y\nS,0,0.5\nD,1200.5,-30\nW,600,900\n"
GPS = "id,lat,lon,alt\nS,44.80,10.80,900\nR,44.801,10.801,1100\nD,44.802,10.802,910\n"
PLACES = {"S": (0, 0.5), "D": (1200.5, -30), "W": (600, 900)}


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.replace(",", ";").replace(".", ","),
        TABLE + "Total,1800.5,870.5\nspare,,\nS,0,0.5\n",
        "Y (m),Node,X (m)\n0.5,S,0\n-30,D,1200.5\n900,W,600\n",
        "id,x_km,y_km\nS,0,0.0005\nD,1.2005,-0.03\nW,0.6,0.9\n",
        "id,x,y\n,cm,cm\nS,0,50\nD,120050,-3000\nW,60000,90000\n",
    ],
)
def test_every_form_gives_the_same_places(importer, table):
    places = importer("csv", table).places
    assert places == {name: pytest.approx(place) for name, place in PLACES.items()}


def test_links_follow_from_distance(importer):
    imported = importer(
        "csv", "id,x,y,z\nS,0,0,0\nD,0,6,8\nW,50,50,1", "--alpha", 3, "--noise-dbm", 30
    )
    assert resolve(imported.scenario).link("S", "D").gains == pytest.approx((1e-3,))


def test_degrees_become_metres(importer):
    places = importer(
        "csv", "name,lat,lon,alt\nD,45,179.9995,0\nS,45.001,179.9995,0\nW,45,-179.9995,20"
    ).places
    # At 45°, a degree is 111,132 m of latitude and 78,847 m of longitude.
    assert places["S"] == pytest.approx((0, 111.132, 0), abs=2e-3)
    assert math.dist(places["D"], places["W"]) == pytest.approx(math.hypot(78.847, 20), abs=2e-3)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Latitude (°N),Longitude (°W)", "{},{}"),
        ("lat [deg N],lon [degrees west]", "{},{}"),
        ("gps_lat,Longitude (WGS84)", "{},-{}"),
        ("lat,lon", "{}° N,W{}"),
        ("lat,lon,x,y", "{},-{},0.1,9.8"),
        ("lat,lon,elevation (deg)", "{},-{},45"),
    ],
)
def test_every_way_to_write_degrees_gives_the_same_places(importer, header, row):
    def places(header, row):
        fixes = {"S": (44.8, 10.8), "D": (44.81, 10.81), "W": (44.79, 10.82)}
        rows = (f"{name},{row.format(*fix)}" for name, fix in fixes.items())
        return importer("csv", "\n".join([f"id,{header}", *rows])).places

    assert places(header, row) == places("lat,lon", "{},-{}")


def test_minutes_and_seconds_are_read(importer):
    plain = importer("csv", GPS + "W,44.81,10.825,900").places
    assert importer("csv", GPS + "W,44°48′36″N,10° 49.5' E,900").places == plain


def test_rows_from_before_the_first_fix_are_skipped(importer):
    imported = importer("csv", GPS + "W,0,0,0\nW,44.801,10.8,900")
    assert imported.places == importer("csv", GPS + "W,44.801,10.8,900").places
    assert imported.skipped == {"no fix": 1}


def test_a_network_may_lie_where_the_equator_meets_the_meridian(importer):
    places = importer("csv", "id,lat,lon\nS,0,0\nD,0,0.001\nW,0.002,0.001").places
    assert math.dist(places["S"], places["D"]) == pytest.approx(111.32, abs=0.01)


@pytest.mark.parametrize("altitude", ["", "n/a", "0", "-1", "-1000", "-9999", "-32768", "65535"])
def test_an_adversary_with_no_altitude_hears_each_node_as_if_level_with_it(importer, altitude):
    def exposure(altitude):
        imported = importer("csv", GPS + f"W,44.801,10.8,{altitude}")
        return resolve(imported.scenario).leakage.exposure, imported.assumed

    unknown, assumed = exposure(altitude)
    worst = np.max([exposure(height)[0] for height in (900, 910, 1100)], axis=0)
    assert (unknown >= worst).all()
    assert unknown == pytest.approx(worst, rel=2e-3)
    assert "hear best for 'W'" in assumed


def test_a_node_with_no_height_is_level_with_every_adversary(importer):
    def exposure(height):
        table = f"id,x,y,z\nS,0,0,{height}\nD,9,0,500\nW,0,9,500\nV,0,-9,800"
        return resolve(importer("csv", table, "--adversary", "V").scenario).exposure("S")

    assert exposure("") >= max(exposure(500), exposure(800))


def test_an_adversary_on_the_ground_stays_there(importer):
    assert importer("csv", "id,x,y,z\nS,0,0,90\nD,9,0,90\nW,0,9,0").places["W"] == (0, 9, 0)


def test_an_adversary_may_fly_over_nodes_at_sea_level(importer):
    places = importer("csv", "id,lat,lon,alt\nS,45,7,0\nD,45,7.001,0\nW,45,7,1000").places
    assert math.dist(places["S"], places["W"]) == pytest.approx(1000, abs=0.01)


def test_nodes_in_one_place_are_linked_as_if_a_metre_apart(importer):
    def channels(x):
        return resolve(importer("csv", TABLE + f"R,{x},0.5", "--frequency-hz", "868M").scenario)

    together, apart = channels(0), channels(1)
    assert together.link("R", "S").gains == pytest.approx(apart.link("R", "S").gains)
    assert together.exposure("R") == together.exposure("S")


@pytest.mark.parametrize(("separator", "cell"), [(",", "1.234"), (";", "1,234")])
def test_three_decimals_follow_the_separator_s_custom(importer, separator, cell):
    table = "id x y\nS 0 0\nD @ 0\nW 5 5".replace(" ", separator).replace("@", cell)
    assert importer("csv", table).places["D"] == (1.234, 0)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE + 'R,"1,234",0', "line 5: the ',' in '1,234' could mark decimals or thousands"),
        ("id;x;y\nS;0,5;0\nD;1.234;0\nW;5;5", "line 3: the '.' in '1.234' could mark"),
        (TABLE + "S,1,1", "line 5: 'S' already has another position"),
        (TABLE + "R,1,", "line 5: y is ''"),
        ("id,x,y\nS,10.80,44.80\nD,10.81,44.81\nW,10.82,44.79", "x and y look like degrees"),
        (GPS + "W,44.79,-10.82,", "line 5: 'W' is far from the others, and its latitude or"),
        (GPS + "W,10.82,44.79,", "line 5: 'W' is far from the others, and its latitude and"),
        (GPS + "W,4447.4,1049.2,", "line 5: latitude 4447.4 and longitude 1049.2 are not"),
        *(
            (GPS + f"W,{fix},", "line 5: --adversary 'W' has no true position")
            for fix in ("0,0", "44.79,0", "91,181", "-999,-999", "-1,-1", "NaN,NaN", ",")
        ),
        *(
            (f"id,x,y\nS,500100,4e6\nD,500200,4e6\nW,{place}", "line 4: --adversary 'W' has no")
            for place in ("0,0", "-9999,-9999", "65535,65535", "500100,-999")
        ),
        ("id,lat,lon,sats\nS,45,7,9\nD,45,7.1,8\nW,45,7.2,0", "line 4: --adversary 'W' has no"),
        ("id,lat,lon\nS,91,0", "line 2: latitude 91 and longitude 0 are not on Earth"),
        ("id,x (deg),y (deg)\nS,1,0", "x is in degrees"),
        ("S,0,0\nD,1,1\nW,5,5", "line 1: found no column"),
    ],
)
def test_a_fault_is_refused_with_its_cause(importer, table, cause):
    importer.refuses(cause, "csv", table)
