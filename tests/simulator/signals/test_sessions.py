"""Tables of charging sessions, as different sources write them."""

import numpy as np
import pytest

import simulator
from simulator.reporting.run import answer_of
from simulator.signals.sessions import load_sessions
from simulator.signals.settings import SessionSettings

# Friday 13 March 2020 from 17:30 for 14 h and 12.5 kWh; Saturday from 09:00 for 2 h and 4 kWh.
DIALECTS = {
    "plain": "plug_in,plug_out,energy\n2020-03-13 17:30,2020-03-14 07:30,12.5\n"
    "2020-03-14 09:00,2020-03-14 11:00,4\n",
    "dotted": "El_kWh;End_plugout;Start_plugin\n12,5;14.03.2020 07:30;13.03.2020 17:30\n"
    "4;14.03.2020 11:00;14.03.2020 09:00\n",
    "dates apart": "StartDate,StartTime,EndDate,EndTime,Energy (Wh)\n"
    "13/03/2020,17:30,14/03/2020,07:30,12500\n14/03/2020,09:00,14/03/2020,11:00,4000\n",
    "one date": "date,arrival,departure,kwh\n2020-03-13,17:30,07:30,12.5\n"
    "2020-03-14,9:00,11:00,4\n",
    "decoys": "connectionTime,doneChargingTime,disconnectTime,kWhRequested,kWhDelivered\n"
    "3/13/2020 5:30 PM,3/13/2020 8:00 PM,3/14/2020 7:30 AM,20,12.5\n"
    "3/14/2020 9:00 AM,3/14/2020 10:00 AM,3/14/2020 11:00 AM,20,4\n",
    "an id like a time": "Start,End,Energy (kWh),Plug In Event Id\n"
    "3/13/2020 17:30,3/14/2020 7:30,12.5,1034567890\n3/14/2020 9:00,3/14/2020 11:00,4,1034567891\n",
    "unix": "plug_in,plug_out,energy_wh\n1584120600,1584171000,12500\n1584176400,1584183600,4000\n",
    "French": "Début;Fin;Énergie\n13/03/2020 17:30;14/03/2020 07:30;12,5 kWh\n"
    "14/03/2020 09:00;14/03/2020 11:00;4 kWh\nTotal;;16,5 kWh\n",
    "a title's unit": "Energy in MWh\nstart,end,energy\n2020-03-13 17:30,2020-03-14 07:30,0.0125\n"
    ",2020-03-14 08:00,0.003\n2020-03-14 09:00,2020-03-14 11:00,0.004\n",
    "offsets": "start,end,energy_kwh\n2020-03-13T17:30:00-08:00,2020-03-14T08:30:00-07:00,12.5\n"
    "2020-03-14T09:00:00-07:00,2020-03-14T11:00:00-07:00,4\n",
}
FAULTY = """\
user,plug_in,plug_out,kWh
a,2020-03-13 17:00,2020-03-14 07:00,10
a,2020-03-13 22:00,2020-03-14 02:00,5
b,2020-03-13 22:00,2020-03-13 21:00,5
b,2020-03-14 22:00,,5
b,2020-03-15 22:00,2020-03-15 23:00,-5
b,2020-03-16 22:00,2020-03-16 23:00,9.2
"""


def read(tmp_path, text, **settings):
    (path := tmp_path / "sessions.csv").write_text(text, settings.get("encoding", "utf-8"))
    return load_sessions(str(path), SessionSettings(**settings))


def assert_is_the_two_sessions(sessions):
    assert sessions.on_weekend.tolist() == [False, True]
    assert (sessions.arrival_s / 3600).tolist() == [17.5, 9]
    assert (sessions.stay_s / 3600).tolist() == [14, 2]
    assert sessions.energy_kwh == pytest.approx([12.5, 4])


@pytest.mark.parametrize("name", DIALECTS)
def test_dialects(tmp_path, name):
    assert_is_the_two_sessions(read(tmp_path, DIALECTS[name]))


@pytest.mark.parametrize(
    ("header", "mark", "beside"),
    [
        ("start,end,kWh", "Z", ""),
        ("UTCTransactionStart,UTCTransactionStop,kWh", "", ""),
        ("All times in UTC\nstart,end,kWh", "", ""),
        ("start,end,kWh,time zone", "", ",UTC"),
    ],
)
def test_utc_is_turned_to_the_homes_clock_or_else_doubted(tmp_path, header, mark, beside):
    text = f"{header}\n2020-03-13T08:30{mark},2020-03-13T22:30{mark},12.5{beside}\n"
    text += f"2020-03-14T00:00{mark},2020-03-14T02:00{mark},4{beside}\n"
    assert_is_the_two_sessions(read(tmp_path, text, time_zone="Asia/Tokyo"))
    assert "sessions.time_zone" in read(tmp_path, text).notes[0]


def test_columns_can_be_named(tmp_path):
    text = "von,voll,nach,wunsch,menge\n" + DIALECTS["decoys"].partition("\n")[2]
    with pytest.raises(simulator.InputError, match=r"Set sessions\.arrival to one of 'von'"):
        read(tmp_path, text)
    assert_is_the_two_sessions(
        read(tmp_path, text, arrival="von", departure="nach", energy="menge")
    )


def test_the_readers_doubts_name_the_sessions_own_keys(tmp_path):
    text = DIALECTS["plain"].replace(",", "\t").replace("12.5", "12,500").replace("\t4", "\t4,000")
    with pytest.raises(simulator.InputError, match=r"sessions\.decimal"):
        read(tmp_path, text, unit="Wh")
    text = text.replace("plug_in\tplug_out\tenergy", "開始\t終了\t充電量")
    assert_is_the_two_sessions(read(tmp_path, text, unit="Wh", decimal=".", encoding="cp932"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("12.5", "12500", "which no car holds"),
        ("energy", "energy (kW)", "must be an energy"),
        ("2020-03-14 11:00", "soon", "not a time|no column"),
        ("12.5", "lots", "not a number"),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, old, new, cause):
    with pytest.raises(simulator.InputError, match=cause):
        read(tmp_path, DIALECTS["plain"].replace(old, new))


def test_impossible_sessions_are_counted_and_reported(tmp_path):
    sessions = read(tmp_path, FAULTY)
    assert sessions.energy_kwh.tolist() == [10, 9.2]
    assert list(sessions.left_out.values()) == [1, 1, 1, 1]
    fleet = {"load": "electric_vehicle", "sessions_file": str(tmp_path / "sessions.csv")}
    scenario = {"signal": {"kind": "wind", "duration": "7d"}, "fleets": {"cars": fleet}}
    result = simulator.run(scenario, {"fleets.cars.count": 200})
    for words in ("overlap", "row 3", "negative", "no later", "lack a time", "more than 7.2 kW"):
        assert words in " ".join(answer_of(result).notices)
    short_kwh = result.loads["energy_short_kwh_alone"]
    assert short_kwh[short_kwh > 0].min() == pytest.approx(9.2 - 7.2)


def test_the_norwegian_file(operator_data):
    path = operator_data / "homes" / "ev" / "norway_sessions_2019-11_to_2020-02.csv"
    sessions = load_sessions(str(path), SessionSettings())
    assert sessions.left_out == {
        "lack a time or an energy": 31,
        "overlap an earlier one of the same car": 17,
    }
    assert sessions.stay_s.size == 9386 - 48
    assert np.median(sessions.energy_kwh) == pytest.approx(8.94, abs=0.05)
    assert sessions.days == (86, 35)
