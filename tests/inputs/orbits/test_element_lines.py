"""Element sets as people hold them, and files in which some are bad."""

import json

import pytest
from abortsafe.base import InputError
from abortsafe.inputs import read_orbits, target_from_file
from support.orbit_samples import LINE_1, LINE_2, OMM, TLE, edited_tle, keys, kvn, saved

NAME = "ISS (ZARYA)"
ENTRY = {"name": NAME, "line1": LINE_1, "line2": LINE_2}
OTHER = edited_tle((NAME, "TUG"), ("25544", "90001"))
TUG = OMM | {"OBJECT_NAME": "TUG", "NORAD_CAT_ID": "90001"}


def short(value):
    return "" if len(str(value)) > 40 else None


def table(*rows):
    return "".join(",".join(row) + "\n" for row in (rows[0], *(row.values() for row in rows)))


@pytest.mark.filterwarnings("ignore:.*out of their columns")
@pytest.mark.parametrize(
    "text",
    [
        json.dumps([ENTRY]),
        json.dumps({"total": 1, "view": {"page": "1"}, "member": [ENTRY | {"satelliteId": 25544}]}),
        json.dumps([{"tle2": LINE_2, "tle1": LINE_1, "tle0": f"0 {NAME}"}]),
        json.dumps({"satname": NAME, "tle": f"{LINE_1}\r\n{LINE_2}"}),
        json.dumps({NAME: [LINE_1, LINE_2]}),
        json.dumps([NAME, LINE_1, LINE_2]),
        json.dumps({key: {"0": value} for key, value in ENTRY.items()}),
        json.dumps({"data": [OMM]}),
        json.dumps({key: {"0": value} for key, value in OMM.items()}),
        json.dumps(
            [
                ENTRY | {"name": f"\x1b{NAME}\ud800"},
            ]
        ),
        f"# once, {LINE_1}\n{TLE}",
        table(ENTRY),
        f"```csv\n{table(ENTRY)}```\n",
        table({"": "0"} | ENTRY).replace(",", ";"),
        f"{NAME}\t{LINE_1}\t{LINE_2}\n",
        f'name,tle\n{NAME},"{LINE_1}\n{LINE_2}"\n',
        "".join(f'"{line}",,\n' for line in TLE.splitlines()),
        "\n".join(" ".join(line.split()) for line in TLE.splitlines()),
        f"{NAME}\n" + "\n".join("\t".join(line.lower().split()) for line in (LINE_1, LINE_2)),
        TLE.replace("-", "\u2212"),
    ],
    ids=short,
)
def test_element_lines_are_found_wherever_they_lie(tmp_path, text):
    (record,), (expected,) = (read_orbits(saved(tmp_path, each)) for each in (text, TLE))
    assert (record.name, record.catalog_number, record.designator) == (NAME, 25544, "1998-067A")
    assert vars(record.ephemeris) | {"source": ""} == vars(expected.ephemeris) | {"source": ""}


def test_a_drag_terms_power_may_have_two_digits(tmp_path):
    assert read_orbits(saved(tmp_path, edited_tle((" 21767-3", "45000-10"))))[0].ephemeris.bstar == 0.45e-10


def test_a_lost_zero_is_not_taken_for_a_lost_space(tmp_path):
    text = edited_tle(("245.4664", "205.4664")).replace("205.4664", "25.4664")
    with pytest.raises(InputError, match="68 characters"):
        read_orbits(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (TLE + OTHER.replace("51.6337", "51.6338"), "line 6: the checksum"),
        (OTHER.rsplit("\n", 2)[0] + "\n" + TLE, "line 2: .* no line 2 below"),
        (TLE + "TUG\n" + OTHER.splitlines()[2], "line 5: .* no line 1 above"),
        (TLE + OTHER[:20], "line 5: the line has 15 characters"),
        (TLE + "TUG\n", 'follows the name "TUG"'),
        (json.dumps([OMM, TUG | {"EPHEMERIS_TYPE": 4}]), "entry 2: ephemeris type 4"),
        (json.dumps([OMM, TUG | {"TIME_SCALE": "TT"}]), "entry 2: TIME_SCALE is not read"),
        (table(TUG | {"BSTAR": ""}, OMM), "line 2: the OMM has no value for BSTAR"),
        (table(OMM | {"FRAME": ""}, TUG | {"FRAME": "J2000"}), "line 3: FRAME is not read"),
        (kvn("OMM", keys(OMM)) + kvn("OMM", keys(TUG | {"ECCENTRICITY": "2"})), "eccentricity is 2"),
        (json.dumps([ENTRY, {"name": "TUG", "line1": None, "line2": None}]), "entry 2: there are no element"),
        (json.dumps({NAME: [LINE_1, LINE_2], "TUG": []}), "TUG: there are no element"),
        (json.dumps([ENTRY, ENTRY | {"name": "TUG", "norad_id": 90001}]), "its lines of 25544"),
        (table({"name": "TUG", "line1": "", "line2": ""}, ENTRY), "line 2: there are no element"),
        (
            table(
                ENTRY | {"frame": "TEME"},
                dict(zip(ENTRY, OTHER.splitlines(), strict=True)) | {"frame": "ITRF"},
            ),
            "ITRF",
        ),
    ],
    ids=short,
)
def test_a_bad_set_is_left_out_alone_and_is_no_target(tmp_path, text, reason):
    path = saved(tmp_path, text)
    orbits = read_orbits(path, skip_bad=True)
    assert ([record.name for record in orbits], [each.name for each in orbits.left_out]) == ([NAME], ["TUG"])
    with pytest.warns(UserWarning, match=f"left out TUG: .*{reason}"):
        assert target_from_file(path, NAME).name == NAME
    for refused in (
        lambda: target_from_file(path, "tug"),
        lambda: target_from_file(path),
        lambda: read_orbits(path),
    ):
        with pytest.raises(InputError, match=reason):
            refused()


def test_json_below_a_comment_is_called_json(tmp_path):
    with pytest.raises(InputError, match=r"line 1, column 1: the JSON is damaged .*comment"):
        read_orbits(saved(tmp_path, f"// today\n{json.dumps([ENTRY], indent=1)}"))


def test_a_title_is_named_as_it_may_be_an_object_without_lines(tmp_path):
    with pytest.warns(UserWarning, match='line 1: "TUG" has no element set'):
        assert len(read_orbits(saved(tmp_path, f"TUG\n{TLE}"))) == 1


def test_a_footer_is_named_but_is_no_object(tmp_path):
    with pytest.warns(UserWarning, match='line 4: "/EX" is no element set'):
        assert len(read_orbits(saved(tmp_path, TLE + "/EX\n"))) == 1


def test_element_lines_above_a_message_are_not_taken_for_a_title(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* above the first CCSDS message"):
        read_orbits(saved(tmp_path, OTHER + kvn("OMM", keys(OMM))))
