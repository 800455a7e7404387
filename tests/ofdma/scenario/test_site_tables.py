"""Site tables as people have them: each is read rightly, or refused with the way to choose."""

import math
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from ofdma import Scenario, run_drop, simulate
from ofdma.scenario.site_table import sheets, site_table

MASTS = np.repeat([(0, 0), (500, 0), (250, 433)], 3, axis=0)
BEARINGS = np.tile([0, 120, 240], 3)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **keys):
    Path("s.csv").write_text(text, encoding="utf-8")
    return site_table({"file": "s.csv", **keys})


def places(table):
    return [(row.x_m, row.y_m) for row in table.rows]


def sectors_at(positions):
    rows = (f"{x:.1f},{y:.1f},{a}" for (x, y), a in zip(positions, BEARINGS, strict=True))
    return "\n".join(["x_m,y_m,azimuth", *rows])


@pytest.mark.parametrize("off_m", [1, 3])
def test_sectors_a_few_metres_apart_are_one_site(off_m):
    exact = simulate(Scenario(sites=read(sectors_at(MASTS)), users_per_cell=8), 30)
    off = np.random.default_rng(0).uniform(-off_m, off_m, MASTS.shape)
    scenario = Scenario(sites=read(sectors_at(MASTS + off)), users_per_cell=8)
    with pytest.warns(UserWarning, match="taken as one site. That moves those of 3 sites"):
        found, drop = simulate(scenario, 30), run_drop(scenario)
    assert exact["dropped_users"].mean() == pytest.approx(1.36, abs=0.005)
    assert found["dropped_users"].mean() == pytest.approx(1.36, abs=0.1)
    east, north = np.moveaxis(drop.position_m - drop.site_m[:, None], -1, 0)
    off_deg = (np.degrees(np.arctan2(east, north)) - BEARINGS[:, None] + 180) % 360 - 180
    assert np.abs(off_deg).max() <= 60


def test_the_radius_of_a_site_can_be_chosen_and_omnidirectional_cells_stay_apart():
    roof = "x_m,y_m,azimuth\n0,0,0\n24,0,180"
    assert "raise `site_radius_m`" in read(roof).cautions[0]
    assert places(read(roof, site_radius_m=30)) == [(12, 0), (12, 0)]
    assert places(read("x_m,y_m,azimuth\n0,0,0\n2,0,180", site_radius_m=0)) == [(0, 0), (2, 0)]
    office = read("x_m,y_m\n0,0\n8,0\n16,0")
    assert (places(office), office.cautions) == ([(0, 0), (8, 0), (16, 0)], [])


BANDS = "x_m,y_m,azimuth,height_m,band\n0,0,0,30,800\n0,0,0,28,1800\n500,0,0,30,900\n"
REFUSED = {
    r"line 3 repeats line 2.*band \(800 and 1800\)": BANDS,
    r"line 3 repeats line 2.*azimuth \(0 and 360\)": "x_m,y_m,azimuth\n0,0,0\n0,0,360\n500,0,180",
    r"line 3 repeats line 2.*x_m \(0 and 1\)": "x_m,y_m,azimuth\n0,0,358\n1,0,2",
    r"Azimute \(0 and 120\)": "Latitude,Longitude,Azimute\n-20,-45,0\n-20,-45,120",
    "form a chain of 36 m": "x_m,y_m,azimuth\n"
    + "\n".join(f"{9 * k},0,{70 * k}" for k in range(5)),
    'line 3 starts with #.*in quotes: "#2"': "name,x_m,y_m\n1,0,0\n#2,500,0",
    "line 3: x_m is '#N/A'": "x_m,y_m\n0,0\n#N/A,#N/A",
    "a quote in line 2 is closed only in line 3": 'name,x_m,y_m\n"A,0,0\nB",500,0\nC,0,500',
    "a quote in line 3": 'x_m,y_m,name\n0,0,A\n500,0,"B\n0,500,C',
    "a quote in line 2": 'name,x_m,y_m\n# of 2020,"old\nA,0,0\nB",500,0\nC,0,500',
    "line 2 has fewer values": "x_m y_m azimuth height_m\n0 0 25\n500 0 90 25",
    "metres and its degrees disagree": "x_m,y_m,lat,lon\n0,0,50,8\n500,0,50,8.1",
    "disagree, by": "x_m,y_m,lat,lon\n0,0,50,8\n1112,0,50.01,8",  # x is north
    "may be watts.*power_w: power": "x,y,power\n0,0,20\n500,0,40\n250,400,5",
    "60 to 80, which as dBm": "x,y,power\n0,0,60\n500,0,80",
    "kilometres.*x_km: x": "x,y\n0,0\n1.5,0\n0.75,1.3",
    "may be radians": "x_m,y_m,bearing\n0,0,0\n0,0,2.09\n0,0,4.19",
    "heights above the sea": "x_m,y_m,height\n0,0,512\n500,0,530",
    "negative for down": "x_m,y_m,azimuth,tilt\n0,0,0,-6\n500,0,0,-4",
    "only one of `x_km` and `y`": "x_km,y\n0,0\n1.5,2",
    "two columns mean power_dbm": "x_m,y_m,power_dbm,power_w\n0,0,43,20",
    "titles seem to be: Sitelat, Sitelng": "Sitelat,Sitelng\n50,8",
    r"power_dbm is '0' w": "x_m,y_m,power_w\n0,0,0",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_table_with_two_readings_is_refused(message):
    with pytest.raises(ValueError, match=message):
        read(REFUSED[message])


DOUBTFUL = {
    "taken as dBm, but may be watts": "x_m,y_m,power\n0,0,20\n500,0,40",
    "taken as metres, but may be kilometres": "x,y\n0,0\n60,20",
    "may be feet": "x_m,y_m,height\n0,0,100\n500,0,120",
    "`Azimute` is not read": "x_m,y_m,Azimute\n0,0,10\n500,0,120",
    "`EIRP` is not read": "x_m,y_m,EIRP\n0,0,60",
    "`Mech tilt` is not read": "x_m,y_m,tilt,Mech tilt\n0,0,,2",
    "lines 2, 3 repeat a place": "x_m,y_m,height_m\n0,0,30\n0,0,10",
    "no bearing among sectors": "x_m,y_m,azimuth\n0,0,0\n0,0,",
    "share a place but not a height": "x_m,y_m,azimuth,height_m\n0,0,0,30\n0,0,180,28",
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_doubtful_choice_is_told(message):
    with pytest.warns(UserWarning, match=message):
        simulate(Scenario(sites=read(DOUBTFUL[message]), users_per_cell=2), 1)


@pytest.mark.parametrize(
    "text",
    [
        "Masts with x and y in metres\nname,x_m,y_m\na,0,0\nb,500,0",
        "x, y, and names of our masts\n\nname;x_m;y_m\na;0;0\nb;500;0",
        "name,x_m,y_m\n#1,0,0\n#2,500,0",
        'name,x_m,y_m\n1,0,0\n"#2",500,0',
        "name,x_m,y_m\n# x y in metres\na,0,0\n# the next one is new\nb,500,0",
        "x_m,y_m\n0,0\n#250,0\n500,0",
        'name,x_m,y_m\n"Main St,\nTown",0,0\n5" dish,500,0',
        "name,x_m,y_m\r\r\na,0,0\r\r\nname,x_m,y_m\r\r\nb,500,0",
        "# x_m y_m\n0 0\n500 0",
        "X (km),Y (km)\n0,0\n0.5,0",
        "x_m,y_m,lat,lon\n0,0,50,8\n500,0,50,8.00697",
    ],
)
def test_no_row_vanishes_and_none_appears(text):
    table = read(text)
    assert (places(table), table.cautions) == ([(0, 0), (500, 0)], [])


def test_columns_give_titles_and_units():
    text = "Sitelat;Sitelng;P;H;x;y\n50;8;20;100;1;2\n50,01;8;0,5;50;3;4"
    columns = {"latitude": "sitelat", "longitude": "Sitelng", "power_w": "P", "height_ft": "H"}
    table = read(text, columns=columns)
    expected = [[0, 0, 30.48, 43.0103], [0, 1112.3, 15.24, 26.9897]]
    found = [[row.x_m, row.y_m, row.height_m, row.power_dbm] for row in table.rows]
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert "`P` as power_w" in table.summary
    assert read("x_m,y_m,power\n0,0,5", columns={"power_dbm": None}).rows[0].power_dbm is None
    assert read("x_m,y_m,power\n0,0,5", columns={"power_dbm": "power"}).rows[0].power_dbm == 5
    with pytest.raises(ValueError, match="columns names `Q`, but the titles are Sitelat"):
        read(text, columns=columns | {"power_w": "Q"})


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ({"band": 1800}, [3]),
        ({"Band": "800.0"}, [2]),
        ({"band": [800, 900]}, [2, 4]),
        ({"band": {"one_of": [900, 1800]}}, [3, 4]),
        ({"band": {"min": 850}}, [3, 4]),
        ({"band": {"start": 800, "stop": 900}}, [2, 4]),
        ({"x_m": [100, 600]}, [4]),
        ({"x_km": {"max": 0.1}, "height_m": 30}, [2]),
    ],
)
def test_where_picks_rows(where, lines):
    assert read(BANDS, where=where).lines == lines


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"band": [800, 1800]}, "line 4.*for a range, or"),
        ({"band": 700}, r"none of its 3 rows \(band has 800, 1800, 900\)"),
        ({"bnad": 700}, "the titles are x_m"),
        ({"band": {"min": 2, "max": 1}}, "lower end first"),
    ],
)
def test_a_where_that_is_unclear_or_picks_nothing_is_refused(where, message):
    with pytest.raises(ValueError, match=message):
        read(BANDS, where=where)


def test_where_does_not_pass_over_a_row_that_it_cannot_judge():
    assert (
        "leaves out 1 rows"
        in read("x_m,y_m,band\n0,0,800\n500,0,", where={"band": 800}).cautions[0]
    )
    with pytest.raises(ValueError, match="line 3: band is 1,800, which may have a separator"):
        read('x_m,y_m,band\n0,0,900\n500,0,"1,800"', where={"band": {"min": 850}})


def test_a_long_list_is_read_only_up_to_the_limit_and_an_area_can_be_cut_out(monkeypatch):
    text = "lat,lon\n" + "".join(f"{50 + k / 1e3:.3f},8\n" for k in range(20_000))
    lines, whole = [], sheets.decoded_lines
    monkeypatch.setattr(
        sheets, "decoded_lines", lambda path: (lines.append(1) or line for line in whole(path))
    )
    with pytest.raises(ValueError, match=r"limit of 400 cells by line 402.*where: {longitude"):
        read(text)
    assert len(lines) < 3000
    assert len(read(text, where={"latitude": [55, 55.0095]}).rows) == 10


def on_the_ellipsoid(latitude, longitude):
    a, b = math.radians(latitude), math.radians(longitude)
    radius = 6378137 / math.sqrt(1 - 6.69437999014e-3 * math.sin(a) ** 2)
    across = radius * math.cos(a)
    return across * math.cos(b), across * math.sin(b), radius * (1 - 6.69437999014e-3) * math.sin(a)


@pytest.mark.parametrize(("first", "far"), [(52, 52.09), (52, 52.45), (60, 61.7)])
def test_distances_are_right_far_from_the_first_site(first, far):
    _, one, other = places(read(f"lat,lon\n{first},10\n{far},10\n{far},10.01"))
    true_m = math.dist(on_the_ellipsoid(far, 10), on_the_ellipsoid(far, 10.01))
    assert math.dist(one, other) == pytest.approx(true_m, rel=0.005)


def test_a_bearing_of_north_points_along_its_meridian_far_from_the_first_site():
    _, mast, north = read("lat,lon,azimuth_deg\n60,10,\n61,12,0\n61.01,12,").rows
    along_deg = math.degrees(math.atan2(north.x_m - mast.x_m, north.y_m - mast.y_m))
    assert mast.bearing_deg == pytest.approx(along_deg, abs=0.05)
    assert along_deg < -1.5


def test_each_row_has_its_own_tilt():
    def gain(tilts, **values):
        rows = (f"0,0,{120 * k},{tilt}" for k, tilt in enumerate(tilts))
        sites = read("\n".join(["x_m,y_m,azimuth,tilt", *rows]))
        return run_drop(Scenario(sites=sites, propagation="uma", **values)).gain

    mixed, blank = gain([3, "", 9], downtilt_deg=6), [""] * 3
    for source, tilt in enumerate([3, 6, 9]):
        np.testing.assert_array_equal(
            mixed[:, :, source], gain(blank, downtilt_deg=tilt)[:, :, source]
        )
    assert not np.array_equal(mixed, gain(blank, downtilt_deg=6))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


ROWS = [["name", "x_m", "y_m", "height_m"], ["#1", 0, 0, 30], [2, 1.234, "500,5", None]]


def test_a_workbook_reads_like_its_csv():
    workbook(Notes=[["our sites"]], Sites=[["Title"], [], *ROWS]).save("s.xlsx")
    table = site_table("s.xlsx")
    assert table == read("x_m,y_m,height_m\n0,0,30\n1.234,500.5,")
    assert "in the sheet Sites" in table.summary


def test_a_workbooks_sheets_merged_cells_and_formulas_are_not_guessed():
    book = workbook(A=ROWS, B=ROWS)
    book["B"].merge_cells("D2:D3")
    book["A"]["D3"] = "=D2+5"
    book.save("s.xlsx")
    with pytest.raises(ValueError, match="several sheets have sites: A, B"):
        site_table("s.xlsx")
    assert [row.height_m for row in site_table({"file": "s.xlsx", "sheet": "B"}).rows] == [30, 30]
    with pytest.raises(ValueError, match="D3 is a formula that has no saved result"):
        site_table({"file": "s.xlsx", "sheet": "A"})


def test_what_is_no_table_is_named():
    with zipfile.ZipFile("s.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    Path("s.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    for name, message in [
        ("s.xlsx", "no readable Excel workbook"),
        ("s.xls", "old Excel workbook"),
    ]:
        with pytest.raises(ValueError, match=message):
            site_table(name)


def test_a_dry_run_shows_the_sites_as_understood(cli):
    Path("s.csv").write_text("E,N,P,band\n0,0,20,800\n0.5,0,40,1800\n0,0.2,1,1800")
    columns = "{x_km: E, y_km: N, power_w: P}"
    Path("s.yaml").write_text(f"sites: {{file: s.csv, columns: {columns}, where: {{band: 1800}}}}")
    lines = [line.split() for line in cli("launch", "s.yaml", "--dry-run").stdout.splitlines()]
    assert lines[2:4] == [
        ["0", "3", "0", "500", "0", "-", "-", "46.0206", "-"],
        ["1", "4", "1", "0", "200", "-", "-", "30", "-"],
    ]
