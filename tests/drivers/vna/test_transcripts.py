"""Conversations written from the manuals' facts, with no simulator in between.

A line `message -> reply` is a query, answered so from there on; `=> reply` comes after a sweep.
Any other line is a command, and the commands must be sent in this order, each exactly once.
"""

import struct

import numpy as np
import pytest

from station_drivers import Links, VnaSettings
from station_drivers.registry import driver_class
from station_simulators.server import Server

AXIS_HZ = [1e9, 1.5e9, 2e9]
# As float64 the first value holds a line feed.
PAIRS = [3.25, -0.5, 0.125, 0.25, -1.0, 0.0]
BLOCKS = {
    "AXIS": b"#224" + struct.pack("<3d", *AXIS_HZ) + b"\n",
    "DATA": b"#248" + struct.pack("<6d", *PAIRS) + b"\n",
    "PADDED_AXIS": b"#6000024" + struct.pack("<3d", *AXIS_HZ) + b"\n",
    "PADDED_DATA": b"#6000048" + struct.pack("<6d", *PAIRS) + b"\n",
    "HP_DATA": b"#A\x00\x18" + struct.pack(">6f", *PAIRS),
    "LIBRE_DATA": b"TRUE\n[1000000000,3.25,-0.5],[1500000000,0.125,0.25],[2000000000,-1,0]\n",
    "NANO_DATA": struct.pack("<HH", 183, 3)
    + b"".join(
        struct.pack("<I4f", int(hz), 0.1, 0.2, *PAIRS[2 * i : 2 * i + 2])
        for i, hz in enumerate(AXIS_HZ)
    ),
}
GUARD = "*OPC?;:SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?"
SCPI = """
ABOR
*OPC? -> +1
*CLS;*OPC? -> +1
SYST:ERR? -> +0,"No error"
SENS1:SWE:TYPE? -> LIN
SENS1:CORR:STAT? -> 1
SENS1:FREQ:STAR? -> +1.00000000000E+009
SENS1:FREQ:STOP? -> +2.00000000000E+009
SENS1:SWE:POIN? -> +3
SENS1:BWID? -> +1.00000000000E+003
SENS1:AVER? -> 0
SENS1:AVER:COUN? -> +16
OUTP? -> 1
*OPC?;:SENS1:SWE:GEN? -> +1
"""
PNA = """
SYST:CHAN:CAT? -> "1"
SENS1:SWE:MODE? -> CONT
*OPC?;:TRIG:SCOP? -> +1;ALL
TRIG:SCOP? -> ALL
*OPC?;:SENS1:SWE:TRIG:MODE? -> +1;CHAN
SENS1:SWE:TRIG:MODE? -> CHAN
TRIG:SOUR? -> IMM
SOUR1:POW1? -> -5.00000000000E+000
SENS1:SWE:TIME? -> +1.8E-002
FORM:DATA? -> REAL,+64
FORM:BORD? -> NORM
"""
ENA = """
*OPC?;:SERV:CHAN:COUN? -> +1;+16
*OPC?;:SERV:CHAN:ACT? -> +1;+1
SERV:CHAN:ACT? -> +1
*OPC?;:TRIG:SCOP? -> +1;ACT
TRIG:SCOP? -> ACT
TRIG:SOUR? -> INT
*OPC?;:TRIG:POIN? -> +1;0
TRIG:POIN? -> 0
INIT1:CONT? -> 1
CALC1:PAR:COUN? -> +1
*OPC?;:SERV:CHAN:TRAC:COUN? -> +1;+16
CALC1:PAR1:DEF? -> S21
CALC1:PAR2:DEF? -> S21
*OPC?;:SERV:CHAN1:TRAC:ACT? -> +1;+1
SERV:CHAN1:TRAC:ACT? -> +2
SOUR1:POW? -> -5
FORM:DATA? -> ASC
TRIG:SOUR BUS
CALC1:PAR:COUN 2
CALC1:PAR2:DEF S21
CALC1:PAR2:SEL
*OPC?;:CALC1:MATH:FUNC? -> +1;NORM
*OPC?;:CALC1:TRAN:TIME:STAT? -> +1
*OPC?;:CALC1:FILT:TIME:STAT? -> +1
*OPC?;:CALC1:CORR:EDEL:TIME? -> +1;+0.00000000000E+000
*OPC?;:CALC1:CONV? -> +1;0
"""
ENA_TRIGGER = f"TRIG:SING;{GUARD};:CALC1:PAR2:DEF?;:SERV:CHAN1:TRAC:ACT? => +1;+1E9;+2E9;S21;+2"
ENA_UNDO = "CALC1:PAR:COUN 1\nCALC1:PAR1:SEL\nTRIG:SOUR INT"

# The driver, what leads up to a sweep, one whole sweep, and the restoring.
CONVERSATIONS = {
    "PNA": (
        "keysight-pna",
        f"""{SCPI}{PNA}
        *IDN? -> Agilent Technologies,N5245A,MY52451750,A.10.49.08
        *OPC?;:CALC1:PAR:CAT:EXT? DEF -> +1;"CH1_S21_1,S11,Bob's,S2_1"
        CALC1:PAR:CAT:EXT? DEF -> "CH1_S21_1,S11,Bob's,S2_1"
        *OPC?;:CALC1:PAR:SEL? -> +1;"Bob's"
        SENS1:SWE:MODE HOLD
        CALC1:PAR:DEF:EXT 'STATION1S21','S21'
        CALC1:PAR:SEL 'STATION1S21'
        FORM:BORD SWAP
        CALC1:PAR:SEL? -> "STATION1S21"
        SENS1:X? -> AXIS
        *OPC?;:CALC1:CORR:IND? -> +1;MAST""",
        f"""SENS1:SWE:MODE SING;{GUARD};:CALC1:PAR:CAT:EXT? DEF;:CALC1:PAR:SEL? => +1;1;2;"";""
        CALC1:DATA? SDATA -> DATA""",
        "FORM:BORD NORM\nCALC1:PAR:DEL 'STATION1S21'\nCALC1:PAR:SEL 'Bob''s'\nSENS1:SWE:MODE CONT",
    ),
    "E5080": (
        "keysight-pna",
        f"""{SCPI}{PNA}
        *IDN? -> Keysight Technologies,E5080B,MY1,A.20.25.03
        SYST:MEAS:CAT? 1 -> "1,2"
        SYST:MEAS:CAT? -> "1,2"
        CALC1:MEAS1:PAR? -> "S11"
        CALC1:MEAS2:PAR? -> "S21"
        SENS1:SWE:MODE HOLD
        CALC1:MEAS200:DEF "S21"
        CALC1:MEAS200:PAR? -> "S21"
        FORM:BORD SWAP
        CALC1:MEAS200:X? -> AXIS
        *OPC?;:CALC1:MEAS200:CORR:IND? -> +1;INT""",
        f"""SENS1:SWE:MODE SING;{GUARD};:CALC1:MEAS200:PAR? => +1;+1E9;+2E9;"S21"
        CALC1:MEAS200:DATA:SDATA? -> DATA""",
        "FORM:BORD NORM\nCALC1:MEAS200:DEL\nSENS1:SWE:MODE CONT",
    ),
    "ENA": (
        "keysight-ena",
        f"""{SCPI}
        *IDN? -> Agilent Technologies,E5071C,MY46629712,B.13.30
        FORM:BORD? -> SWAP{ENA}
        FORM:DATA REAL
        SENS1:SWE:TIME? -> +1.8E-002
        SENS1:FREQ:DATA? -> PADDED_AXIS""",
        f"{ENA_TRIGGER}\nCALC1:DATA:SDAT? -> PADDED_DATA",
        f"FORM:DATA ASC\n{ENA_UNDO}",
    ),
    "Copper Mountain": (
        "copper-mountain",
        f"""{SCPI}
        *IDN? -> CMT, M5065, 23047001, 25.3.1/2{ENA}
        SENS1:FREQ:DATA? -> 1E+09,1.5E+09,2E+09""",
        f"{ENA_TRIGGER}\nCALC1:DATA:SDAT? -> 3.25E+00,-5E-01,1.25E-01,2.5E-01,-1E+00,0E+00",
        ENA_UNDO,
    ),
    "ZNB": (
        "rohde-schwarz",
        f"""{SCPI}
        *IDN? -> Rohde-Schwarz,ZNB8-4Port,1311601044103158,2.86
        *OPC?;:SYST:LANG? -> 1;'SCPI'
        CONF:CHAN:CAT? -> '1,Ch1'
        INIT1:CONT? -> 1
        *OPC?;:INIT1:SCOP? -> 1
        TRIG1:SOUR? -> IMM
        CALC1:PAR:CAT? -> 'Trc1,S11'
        *OPC?;:CALC1:PAR:SEL? -> 1;'Trc1'
        SOUR1:POW? -> -5
        FORM:DATA? -> ASC,0
        FORM:BORD? -> SWAP
        SENS1:SWE:COUN? -> 1
        INIT1:CONT 0
        CALC1:PAR:SDEF 'STATION1S21','S21'
        CALC1:PAR:SEL 'STATION1S21'
        FORM:DATA REAL,64
        CALC1:PAR:SEL? -> 'STATION1S21'
        SENS1:SWE:TIME? -> 0.018
        CALC1:DATA:STIM? -> AXIS
        *OPC?;:SENS1:CORR:SST? -> 1;'Cal'""",
        f"""INIT1:IMM;{GUARD};:CALC1:PAR:CAT?;:CALC1:PAR:SEL? => 1;1000000000;2000000000;'';''
        CALC1:DATA? SDAT -> DATA""",
        "FORM:DATA ASC,0\nCALC1:PAR:DEL 'STATION1S21'\nCALC1:PAR:SEL 'Trc1'\nINIT1:CONT 1",
    ),
    "8753D": (
        "hp-8753",
        """OUTPIDEN; -> HEWLETT PACKARD,8753D,0,6.14
        CLES;ESR?; -> 0
        ESR?; -> 0
        CHAN1;
        HOLD?; -> 0
        CORR?; -> 0
        S11?; -> 0
        S21?; -> 1
        LINFREQ?; -> 1
        STAR?; ->    1.000000000000000E+09
        STOP?; ->    2.000000000000000E+09
        POIN?; ->    3.000000000000000E+00
        IFBW?; ->    1.000000000000000E+03
        POWE?; ->   -5.000000000000000E+00
        AVERO?; -> 0
        AVERFACT?; ->    1.600000000000000E+01
        HOLD;
        FORM2;
        SWET?; ->    1.800000000000000E-02""",
        "OPC?;SING; => 1\nOUTPDATA; -> HP_DATA",
        "CHAN1;\nCONT;",
    ),
    "LibreVNA": (
        "librevna",
        """*IDN? -> LibreVNA,LibreVNA-GUI,2061367B4E43,1.6.5
        *ESR? -> 0
        DEV:CONN? -> 2061367B4E43
        DEV:MODE? -> VNA
        VNA:ACQ:SINGLE? -> FALSE
        VNA:ACQ:RUN? -> TRUE
        VNA:SWEEP? -> FREQUENCY
        VNA:SWEEPTYPE? -> LIN
        VNA:TRAC:LIST? -> S11,S21
        VNA:TRAC:PARAM? STATIONS21 -> S21
        VNA:TRAC:PAUSED? STATIONS21 -> FALSE
        VNA:TRAC:TYPE? STATIONS21 -> OVERWRITE
        VNA:FREQ:START? -> 1000000000
        VNA:FREQ:STOP? -> 2000000000
        VNA:ACQ:POINTS? -> 3
        VNA:ACQ:IFBW? -> 1000
        VNA:ACQ:AVG? -> 1
        VNA:STIM:LVL? -> -5
        VNA:CAL:ACTIVE? -> None
        VNA:TRAC:DEL STATIONS21
        *CLS
        VNA:ACQ:STOP
        VNA:TRAC:NEW STATIONS21
        VNA:TRAC:PARAM STATIONS21 S21
        DEV:STA:UNLO? -> FALSE
        DEV:STA:ADCOVER? -> FALSE
        DEV:STA:UNLEV? -> FALSE""",
        """VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC? => 1
        VNA:ACQ:FIN?;:VNA:TRAC:DATA? STATIONS21 -> LIBRE_DATA""",
        "VNA:TRAC:DEL STATIONS21\nVNA:ACQ:SINGLE FALSE\nVNA:ACQ:RUN",
    ),
    "NanoVNA": (
        "nanovna",
        """sync1 -> sync1?
        info -> Board: NanoVNA-H 4
        version -> 1.2.52
        help -> Commands: scan scan_bin data frequencies sweep bandwidth cal
        sweep -> 1000000000 2000000000 3
        bandwidth -> bandwidth 3 (1000Hz)
        cal -> Es Er Et cal'ed
        scan 1000000000 2000000000 9999 0 -> sweep points exceeds range 401""",
        "scan 1000000000 2000000000 3 183 => NANO_DATA",
        "resume",
    ),
}


class Scripted:
    def __init__(self, wire, script, is_shell):
        self.wire, self.is_shell = wire, is_shell
        self.replies, self.commands, self.heard = {}, [], []
        for line in filter(None, map(str.strip, script.splitlines())):
            message, arrow, reply = line.replace(" => ", " -> ").partition(" -> ")
            ending = b"\r\n" if is_shell else b"\n"
            if arrow:
                data = BLOCKS.get(reply, reply.encode() + ending)
                self.replies[message] = (data, 0.02 if " => " in line else 0.0)
            else:
                self.commands.append(message)

    def connected(self):
        pass

    def receive(self, data):
        for message in filter(None, data.decode().splitlines()):
            self.heard.append(message)
            if message not in self.replies:
                assert [message] == self.commands[:1]
                del self.commands[0]
            reply, after_s = self.replies.get(message, (b"", 0.0))
            if self.is_shell:
                reply = message.encode() + b"\r\n" + reply + b"ch> "
            if reply:
                self.wire.send(reply, after_s)


@pytest.mark.parametrize("model", CONVERSATIONS)
def test_a_run_follows_the_manual(model):
    name, setup_script, sweep_script, undo_script = CONVERSATIONS[model]
    script = f"{setup_script}\n{sweep_script}\n{undo_script}"
    with Server() as server:
        endpoint = server.add(lambda wire: Scripted(wire, script, name == "nanovna"))
        settings, heard = VnaSettings(resource=endpoint.visa_address), endpoint.instrument.heard
        vna = driver_class("vna", name)(settings, Links(server))
        vna.connect()
        setup = vna.configure()
        heard.clear()
        trace = vna.sweep()
        sweep_messages = list(heard)
        vna.restore()
        vna.close()
    assert setup.frequencies_hz.tolist() == AXIS_HZ
    assert setup.if_bandwidth_hz == 1000
    assert trace.values.view(np.float64).tolist() == PAIRS
    assert trace.finished_s - trace.started_s == pytest.approx(0.02)
    assert sweep_messages == list(Scripted(None, sweep_script, False).replies)
    assert len(sweep_messages) <= 2
    assert not endpoint.instrument.commands
