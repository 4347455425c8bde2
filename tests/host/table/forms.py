"""Small tables and their codes on a BUF22821 at 15.6 V. " / " separates a file's lines.

A code is volts / 15.6 * 1024: 14.7 V is 965, 6.4 V is 420, 15 mV is 1 and 12 V is 788.
"""

from gammabuf.host.table import parse_table
from gammabuf.spec import BUF22821, Supplies

VS = Supplies(BUF22821, vs=15.6)
TWO = {"OUT1": 967, "OUT2": 932}
VOLTS = {"OUT1": 965, "VCOM1": 420}
BANKS = {0: {"OUT1": 967}, 1: {"OUT1": 900}}

FORMS = {
    # Units and bases
    "channel,volts,unit / OUT14,15,mV": {"OUT14": 1},
    "channel,value,unit / OUT1,14.7,V / OUT14,15,mV / OUT2,3A4,hex": {
        "OUT1": 965,
        "OUT2": 932,
        "OUT14": 1,
    },
    "channel,volts / ,mV / OUT14,15": {"OUT14": 1},
    "channel,code,volts / unit,hex,mV / OUT14,10,244": {"OUT14": 16},
    ",mV / channel,volts / OUT14,15": {"OUT14": 1},
    ",,hex / channel,code,code / OUT1,310,136": {"OUT1": 310},
    "Panel 7,mV / channel,volts / OUT14,15": {"OUT14": 1},
    "Panel 7,hex / channel,code / OUT1,3C7 / OUT2,310": {"OUT1": 967, "OUT2": 0x310},
    "channel,value / ,volts / OUT1,12": {"OUT1": 788},
    "channel,Voltage/mV / OUT14,15": {"OUT14": 1},
    "channel,code (0x) / OUT1,310": {"OUT1": 0x310},
    "channel,code [h] / OUT1,310": {"OUT1": 0x310},
    "channel,code,base / OUT1,310,16": {"OUT1": 0x310},
    "channel,code (bin) / OUT1,1010": {"OUT1": 10},
    "channel,code,hex / OUT1,967,0x3C7 / OUT2,932,3A4": TWO,
    "All values in mV / channel,voltage / OUT1,14700 / VCOM1,6400": VOLTS,
    "channel,10-bit code (0-1023),Vout (VS = 15.6 V) / OUT1,967,14.73": {"OUT1": 967},
    "channel,code (base 16) / OUT1,310": {"OUT1": 0x310},
    "channel,volts,unit of measure / OUT14,15,mV": {"OUT14": 1},
    "channel,code [9:0] (rev B),data / OUT1,967,0x03 0xC7": {"OUT1": 967},
    "channel,Level (V) / OUT1,14.7": {"OUT1": 965},
    # Data sheets
    "Symbol,Typ,Unit / OUT1,(14.7),V / VCOM1,6.4 +/-0.1,V": VOLTS,
    "Symbol,Min,Typ,Max,Unit / OUT1,14.5,14.7,14.9,V": {"OUT1": 965},
    "Parameter,Symbol,Value,,,Unit,Note / ,,Min.,Typ.,Max.,, / Gamma,OUT1,-,14.7,-,V,1 / "
    "Common,VCOM1,6.2,6.4,6.6,, / Note 1: at 25 C": VOLTS,
    # Pointers
    "register,code / 0x02,800 / 0x12,385": {"OUT3": 800, "VCOM1": 385},
    "register,code / 2,800 / 18,385 / 20,5": {"OUT3": 800, "VCOM1": 385, "OUT19": 5},
    "Reg (hex),Data / 02,800 / 12,385": {"OUT3": 800, "VCOM1": 385},
    "Address,code / 000010,800 / 010010,385": {"OUT3": 800, "VCOM1": 385},
    "channel,register,code / GMA1,0x02,800 / VCOM1,0x12,385": {"OUT3": 800, "VCOM1": 385},
    "channel,register,code / OUT1,0,967 / VCOM1,12,418": {"OUT1": 967, "VCOM1": 418},
    "register,code / 00,967 / 10,900 / 18,418": {"OUT1": 967, "OUT11": 900, "VCOM1": 418},
    "channel,OUT1,OUT2 / register,0,1 / code,967,932": TWO,
    "register,code / unit,hex / 2,320": {"OUT3": 800},
    # Across, side by side and stacked
    "OUT1,OUT2,VCOM1 / 967,932,418": {**TWO, "VCOM1": 418},
    "channel,OUT1,VCOM1 / code,965,420 / volts,14.7,6.4": VOLTS,
    "OUT1,OUT14 / V,mV / 12,15": {"OUT1": 788, "OUT14": 1},
    "Symbol,OUT1,VCOM1,Unit / Min,14.5,6,V / Typ,14.7,6.4,V": VOLTS,
    "register,0x00,0x01 / code,967,932": TWO,
    "OUT1,OUT2 / 967,932 / OUT13,OUT14 / 15,12": {**TWO, "OUT13": 15, "OUT14": 12},
    "channel,code,,channel,code / OUT1,967,,OUT8,503 / OUT2,932": {**TWO, "OUT8": 503},
    "code,channel,code,channel / 967,OUT1,932,OUT2": TWO,
    "channel,code / OUT1,965 / Common / channel,volts / VCOM1,6.4": VOLTS,
    # No header, or another one
    "OUT1,967 / OUT2,932": TWO,
    "Panel 7 / OUT1,14.7 / VCOM1,6.4": VOLTS,
    "OUT1,14700,mV / VCOM1,6.4,V": VOLTS,
    "OUT1,967,OUT14,12": {"OUT1": 967, "OUT14": 12},
    "Kanal,Code (hex) / OUT1,310": {"OUT1": 0x310},
    # Banks
    "bank,channel,code / 1,OUT1,967 / 0,OUT2,900": {0: {"OUT2": 900}, 1: {"OUT1": 967}},
    "channel,code (bank 0),code (bank 1) / OUT1,967,900": BANKS,
    "channel,bank1,bank0 / OUT1,900,967": BANKS,
    ",Bank 0,,Bank 1 / channel,code,hex,code,hex / OUT1,967,3C7,900,384": BANKS,
    "Bank 0,,Bank 1 / channel,code,channel,code / OUT1,967,OUT1,900": BANKS,
    "Day (bank 0) / channel,code / OUT1,967 / # bank 1 / OUT1,900": BANKS,
    "bank,OUT1,OUT2 / 0,967,5 / 1,900,6": {
        0: {"OUT1": 967, "OUT2": 5},
        1: {"OUT1": 900, "OUT2": 6},
    },
    "channel,code,BKSEL level / OUT1,967,L / OUT1,900,H": BANKS,
    "Write to bank 0 / channel,code / OUT1,967 / This is bank 1 / OUT1,900": BANKS,
    "# channel,code (bank 1) / OUT1,900": {1: {"OUT1": 900}},
    # What is harmless
    "Polarity,H / channel,code / OUT1,967 / OUT2,932": TWO,
    "# OUT1 feeds GMA1 / # OUT2 feeds GMA2 / OUT3 is open / channel,code / OUT1,967": BANKS[0],
    "Used,OUT1,OUT2 / channel,code,gain,enabled / OUT1,967,1,yes / OUT2,932,1,yes": TWO,
    "channel,code,MSB,LSB,8-bit code,updated / OUT1,967,3,199,241,2024-01-02": BANKS[0],
    "symbol,name,code,half,bank / V1,OUT1,967,H,both / V2,OUT2,932,L,both": TWO,
    "# code = volts multiplied by 65.6 / channel,code / # bank 1 is unused / OUT1,967": BANKS[0],
    "Tolerance (mV),20 / channel,volts / OUT1,14.7 / VCOM1,6.4": VOLTS,
    "channel,code,comment / OUT1,967,was 0x3C0 in hex / OUT2,932,same as OUT1": TWO,
    "channel,code / OUT1,967,checked / channel,code / # OUT3,5 / OUT2,932": TWO,
    "channel,code,old code,error (mV),gray / OUT1,967,960,3,255 / OUT2,932,930,4,0": TWO,
    "channel,name,address,code / OUT1,VCOM1,0x74,967 / OUT2,GMA2,0x74,932": TWO,
    ",channel,code / 0,OUT1,967 / 1,OUT2,932": TWO,
    "Name,Value / Panel,T420 / VS,15.6 / channel,code / OUT1,967,,VS,15.6 / OUT2,932": TWO,
    "panel,curve,channel,code / T420,upper,OUT1,967 / T420,lower,OUT2,932": TWO,
    "channel,volts,note / OUT1,14.7,94 % of VS / VCOM1,6.4,": VOLTS,
    "channel,code,note / OUT1,967,set relative to VCOM / OUT2,932,": TWO,
    "channel,measured code,gray / OUT1,967,255 / OUT2,932,0": TWO,
    "channel,code (final) / OUT1,967 / OUT2,932": TWO,
    "channel,code,gray / OUT1,967,0 / OUT13,15,255": {"OUT1": 967, "OUT13": 15},
    "channel,mV,gray / OUT1,14700,255 / VCOM1,6400,64": VOLTS,
    "channel,value,gray / OUT1,967,255 / OUT13,15,128": {"OUT1": 967, "OUT13": 15},
    "# channel,code / OUT1,967 / OUT2,932": TWO,
    "8-bit panel / channel,code / OUT1,967 / # as in bank 0 / OUT2,932": TWO,
}


def lines(form):
    return form.replace(" / ", "\n") + "\n"


def banks(content, chip=BUF22821, supplies=VS, **options):
    """The table's banks, or only its codes if it names no bank."""
    data = lines(content).encode() if isinstance(content, str) else content
    found = parse_table(data, chip, supplies, **options).banks
    return found.get(None, found)
