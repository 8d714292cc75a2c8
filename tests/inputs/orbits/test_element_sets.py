import json
import pickle

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.inputs.orbits.files import read_orbits
from sgp4.api import Satrec
from support.orbit_samples import LINE_1, LINE_2, OMM, TLE, TLE_EPOCH, edited_tle, keys, kvn, saved, tags, xml

SECONDS = np.array([-4000.0, 0.0, 86400.0])


def library_states(one=LINE_1, two=LINE_2):
    satrec = Satrec.twoline2rv(one, two)
    return 1e3 * np.array([np.concatenate(satrec.sgp4_tsince(t / 60)[1:]) for t in SECONDS])


def csv(values, separator=","):
    return f"{separator.join(values)}\n{separator.join(values.values())}\n"


@pytest.mark.parametrize(
    ("text", "name", "number", "designator"),
    [
        (TLE, "ISS (ZARYA)", 25544, "1998-067A"),
        (TLE.replace("\n", "\r\n"), "ISS (ZARYA)", 25544, "1998-067A"),
        ("0 " + TLE, "ISS (ZARYA)", 25544, "1998-067A"),
        ("\ufeffMy stations\n\n# saved today\n" + TLE, "ISS (ZARYA)", 25544, "1998-067A"),
        (TLE.replace(" ", "\xa0"), "ISS (ZARYA)", 25544, "1998-067A"),
        (f"{LINE_1}\n{LINE_2}", "25544", 25544, "1998-067A"),
        (edited_tle(("ISS (ZARYA)", "2 PATHFINDER")), "2 PATHFINDER", 25544, "1998-067A"),
        (edited_tle(("ISS (ZARYA)", "1 KUNS-PF")), "1 KUNS-PF", 25544, "1998-067A"),
        (edited_tle(("25544", "A0056")), "ISS (ZARYA)", 100056, "1998-067A"),
        (edited_tle(("25544", "Z9999")), "ISS (ZARYA)", 339999, "1998-067A"),
        (edited_tle(("25544", "    5")), "ISS (ZARYA)", 5, "1998-067A"),
        (edited_tle(("98067A", "      ")), "ISS (ZARYA)", 25544, ""),
        (kvn("OMM", keys(OMM | {"INCLINATION": "51.6337 [deg]"})), "ISS (ZARYA)", 25544, "1998-067A"),
        (kvn("OMM", keys(OMM | {"EPOCH": "2026-150T12:25:10.468992Z"})), "ISS (ZARYA)", 25544, "1998-067A"),
        (kvn("OMM", keys(OMM | {"OBJECT_NAME": "", "OBJECT_ID": ""})), "25544", 25544, ""),
        (xml("omm", {"MEAN_ELEMENT_THEORY": "SGP4"}, tags(OMM)), "ISS (ZARYA)", 25544, "1998-067A"),
        (json.dumps([OMM | {"NORAD_CAT_ID": "799501"}]), "ISS (ZARYA)", 799501, "1998-067A"),
        (json.dumps(OMM | {"BSTAR": 2.1767e-4, "OBJECT_ID": None}), "ISS (ZARYA)", 25544, ""),
        (csv(OMM), "ISS (ZARYA)", 25544, "1998-067A"),
        (csv(OMM | {"NORAD_CAT_ID": "25544.0", "EPHEMERIS_TYPE": "0.0"}), "ISS (ZARYA)", 25544, "1998-067A"),
        (csv(OMM, ";").replace(".", ","), "ISS (ZARYA)", 25544, "1998-067A"),
    ],
    ids=lambda value: "" if len(str(value)) > 20 else None,
)
@pytest.mark.filterwarnings("ignore:.*taken for a title")
def test_every_spelling_of_an_element_set_gives_its_sgp4_states(tmp_path, text, name, number, designator):
    (record,) = read_orbits(saved(tmp_path, text))
    assert (record.name, record.catalog_number, record.designator) == (name, number, designator)
    assert record.ephemeris.epoch == TLE_EPOCH
    assert record.ephemeris.states(TLE_EPOCH, SECONDS) == pytest.approx(library_states(), abs=1e-4)


def test_a_deep_space_set_with_negative_drag_agrees_with_the_sgp4_library(tmp_path):
    text = edited_tle(("15.49496548", " 2.00561234"), ("0007245", "7007245"), (" 21767-3", "-21767-4"))
    (record,) = read_orbits(saved(tmp_path, text))
    expected = library_states(*text.splitlines()[1:])
    assert record.ephemeris.states(TLE_EPOCH, SECONDS) == pytest.approx(expected, abs=1e-3)


def test_an_omm_keeps_the_microseconds_that_a_tle_cannot_hold(tmp_path):
    (record,) = read_orbits(saved(tmp_path, json.dumps(OMM | {"EPOCH": "2026-05-30T12:25:10.469292"})))
    shifted = record.ephemeris.states(TLE_EPOCH, SECONDS + 300e-6)
    assert shifted == pytest.approx(library_states(), abs=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("saved_as", ["cp1251", "utf-8"])
def test_xml_that_declares_a_code_page_keeps_its_names(tmp_path, saved_as):
    text = xml("omm", {}, tags(OMM | {"OBJECT_NAME": "Заря"})).replace("?>", ' encoding="windows-1251"?>')
    (tmp_path / "zarya.xml").write_bytes(text.encode(saved_as))
    assert read_orbits(tmp_path / "zarya.xml")[0].name == "Заря"


def test_a_record_can_be_sent_to_a_worker(tmp_path):
    (record,) = read_orbits(saved(tmp_path, TLE))
    assert pickle.loads(pickle.dumps(record)) == record


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TLE.replace("51.6337", "51.6338"), "line 3: the checksum is 4"),
        (TLE[:-12], "line 3: the line has 58 characters"),
        (TLE.replace("0007245", "OO07245"), "line 3: the eccentricity .*OO07245"),
        (TLE.replace("26150", "2615O"), "line 2: the epoch's day"),
        (" ".join(LINE_1.split()[:-2]) + "\n" + LINE_2, "line 1: the line has 56 characters"),
        (TLE[:-2], "line 3: the line has 68 characters.* end it with 4"),
        (edited_tle(("2 25544", "2 25545")), "line 3: .* of object 25545, .* of 25544"),
        (edited_tle(("25544", "I0056")), 'line 2: "I0056" is not a catalog number'),
        (edited_tle(("26150", "26400")), "line 2: the epoch is day 400"),
        (edited_tle((" 51.6337", "251.6337")), "line 3: the inclination is 251"),
        (edited_tle(("-3 0 ", "-3 4 ")), r"line 2: ephemeris type 4 \(SGP4-XP\)"),
        (f"{LINE_2}\n{LINE_1}\n", "line 1: .* no line 1 above"),
        (f"{LINE_1}\n{TLE}", "line 1: .* no line 2 below"),
        (f"l{LINE_1[1:]}\nZ{LINE_2[1:]}\n{TLE}", "line 1: an element line must start with"),
        (TLE + "TIANHE\n", 'line 4: no element set follows the name "TIANHE"'),
        (kvn("OMM", keys(OMM | {"MEAN_ELEMENT_THEORY": "DSST"})), "line 16: MEAN_ELEMENT_THEORY is DSST"),
        (kvn("OMM", keys(OMM | {"MEAN_ELEMENT_THEORY": "SGP4-XP"})), "SGP4-XP"),
        (kvn("OMM", keys(OMM | {"REF_FRAME": "EME2000"})), "REF_FRAME is EME2000"),
        (kvn("OMM", keys(OMM | {"CENTER_NAME": "MOON"})), "CENTER_NAME is MOON"),
        (kvn("OMM", keys(OMM | {"INCLINATION": "0.9 [rad]"})), r"line 9: INCLINATION is in \[rad\]"),
        (kvn("OMM", keys(OMM) + "BSTAR = 0\n"), "line 16: BSTAR is given twice"),
        (json.dumps([OMM, OMM | {"BSTAR": None}]), "entry 2: the OMM has no value for BSTAR"),
        (json.dumps([OMM | {"ECCENTRICITY": float("nan")}]), 'entry 1: ECCENTRICITY is "NaN"'),
        (json.dumps([OMM | {"ECCENTRICITY": 1.2}]), "the eccentricity is 1.2"),
        (json.dumps([OMM])[:-20], "line 1, column .*JSON is damaged"),
        (csv(OMM | {"EPOCH": "2026-05-30 12:25"}), "line 2: EPOCH: .* is not a whole date and time"),
        ('<!DOCTYPE omm [<!ENTITY a "b">]>\n<omm>&a;</omm>', "line 1: a DOCTYPE or entity"),
        (xml("omm", {}, tags(OMM))[:-30], "the XML is damaged"),
        ("<ndm><cdm/></ndm>", "CDM"),
        ("No GP data found", "not an orbit file"),
        ("[]", "holds no orbit"),
        ("\n", "holds no orbit"),
    ],
    ids=lambda value: "" if len(value) > 60 else None,
)
def test_a_damaged_or_foreign_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"orbit\.dat: .*{message}"):
        read_orbits(saved(tmp_path, text))
