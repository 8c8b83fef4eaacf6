import math

import pytest

from coordinator.scenario.channels import resolve

TABLE = "id,x,y\nS,0,0.5\nD,1200.5,-30\nW,600,900\n"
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
        "csv", "id,x,y,z\nS,0,0,\nD,0,6,8\nW,50,50,1", "--alpha", 3, "--noise-dbm", 30
    )
    assert resolve(imported.scenario).link("S", "D").gains == pytest.approx((1e-3,))


def test_degrees_become_metres(importer):
    places = importer(
        "csv", "name,lat,lon,alt\nD,45,179.9995,0\nS,45.001,179.9995,0\nW,45,-179.9995,20"
    ).places
    # At 45°, a degree is 111,132 m of latitude and 78,847 m of longitude.
    assert places["S"] == pytest.approx((0, 111.132, 0), abs=2e-3)
    assert math.dist(places["D"], places["W"]) == pytest.approx(math.hypot(78.847, 20), abs=2e-3)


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
        (TABLE + "R,0,0.5", "'R' and 'S' are in one place"),
        ("id,lat,lon\nS,91,0", "line 2: latitude 91 and longitude 0 are not on Earth"),
        ("id,x (deg),y (deg)\nS,1,0", "x is in degrees"),
        ("S,0,0\nD,1,1\nW,5,5", "line 1: found no column"),
    ],
)
def test_a_fault_is_refused_with_its_cause(importer, table, cause):
    importer.refuses(cause, "csv", table)
