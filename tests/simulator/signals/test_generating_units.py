import pytest

from simulator import InputError
from simulator.signals import tables
from simulator.signals.settings import FileSettings


def read(tmp_path, text):
    (path := tmp_path / "units.csv").write_text(text, "utf-8")
    return tables.read(str(path), tables.GENERATING_UNITS, FileSettings())


@pytest.mark.parametrize(
    "text",
    [
        "mw,count,forced_outage_rate\n12.5,2,0.02\n400,1,0.12\n",
        "Our plants\n\nName;Capacity (MW);EFORd (%)\na;12,5;2\nb;12,5;2\nc;400;12\nTotal;425;\n",
        "Unit number,Size kW,Units,FOR\n7,12500,2,2%\n8,400000,1,12%\n",
        "PMin MW,PMax MW,Fuel,FOR\n1,12.5,O,.02\n1,12.5,O,.02\n0,90,Wind,\n9,400,NG,.12\n0,0,x,\n",
        "capacity,count,outage rate\n12.5,2,2\n400,1,12\n",
    ],
)
def test_the_same_units_in_several_layouts(tmp_path, text):
    sizes_mw, rates = read(tmp_path, text).values
    assert sizes_mw.tolist() == [12.5, 12.5, 400]
    assert rates.tolist() == pytest.approx([0.02, 0.02, 0.12])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mw,fuel\n100,gas\n", "one of forced outage rate"),
        ("mw,for\n100,0.1\n200,\n", "row 3 has '' under 'for'"),
        ("mw,for\n-100,0.1\n", "where a capacity is needed"),
        ("mw,count,for\n100,1.5,0.1\n", "whole number"),
        ("summer capacity,winter capacity,for\n100,110,0.1\n", "Keep only one"),
        ("mw,type,for\n100,Solar PV,0\n", "it has 0 units"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_rts_gmlc_is_read_as_it_is(operator_data):
    path = operator_data / "years" / "rts_gmlc" / "gen.csv"
    parsed = tables.read(str(path), tables.GENERATING_UNITS, FileSettings())
    # Barrows et al. (2020): 8,076 MW of thermal units, and 1,000 MW of hydro.
    assert parsed.values.sizes_mw.sum() == pytest.approx(9076)
    assert "62 rows of wind, solar or storage were left out" in parsed.notes[0]
