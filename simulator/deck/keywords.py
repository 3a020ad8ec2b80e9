"""The keywords that the reader knows: those it supports, and the harmless ones that it skips.

Any other keyword is refused, because it might change the answer.
"""

import re
from collections.abc import Iterable
from enum import Enum, auto

from simulator.deck import cell_keywords


class Shape(Enum):
    """How a keyword's data are laid out."""

    NONE = auto()
    LINE = auto()  # one line of free text
    PATH = auto()  # one record, in which a slash may also separate directories
    RECORD = auto()
    TABLES = auto()  # records that begin with a number, up to the next keyword
    LIST = auto()  # records, up to an empty one
    ARRAY = auto()  # a number for each cell
    UNKNOWN = auto()


def _table(*groups: tuple[Shape, str | Iterable[str]]) -> dict[str, Shape]:
    return {
        name: shape
        for shape, names in groups
        for name in (names.split() if isinstance(names, str) else names)
    }


SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")

SCHEDULE_KEYWORDS = _table(
    (Shape.RECORD, "TSTEP TIME WHISTCTL DRSDT"),
    (Shape.TABLES, "TUNING"),
    (Shape.LIST, "DATES WELSPECS WLIST GRUPTREE COMPDAT COMPLUMP COMPORD WPIMULT WELOPEN"),
    (Shape.LIST, "WCONPROD WCONINJE WCONHIST WCONINJH WELTARG WELCNTL WTMULT WEFAC GEFAC WECON WTEST"),
    (Shape.LIST, "WCONINJ"),
)

SUPPORTED = SCHEDULE_KEYWORDS | _table(
    (Shape.NONE, SECTIONS),
    (Shape.NONE, "END ENDINC SKIP SKIP100 SKIP300 ENDSKIP OIL WATER GAS METRIC FIELD"),
    (Shape.NONE, "DISGAS VAPOIL STONE STONE1 STONE2"),
    (Shape.LINE, "TITLE"),
    (Shape.PATH, "INCLUDE"),
    (Shape.RECORD, "DIMENS START TABDIMS EQLDIMS TOLCRIT ROCKOPTS"),
    (Shape.TABLES, "DENSITY GRAVITY PVTW PVCDO PVDO ROCK SWOF SWFN SOF2 SOF3 EQUIL AQUTAB"),
    (Shape.TABLES, "RSCONST RSCONSTT PVTO PVTG PVDG SGOF SGFN SLGOF RSVD RVVD PBVD PDVD"),
    (Shape.LIST, "PATHS AQUFETP AQUCT THPRES"),
    (Shape.ARRAY, cell_keywords.ARRAYS),
    (Shape.NONE, cell_keywords.FLAGS),
    (Shape.RECORD, cell_keywords.SINGLE_RECORDS),
    (Shape.LIST, cell_keywords.RECORD_LISTS),
)

_HARMLESS = _table(
    # Output
    (Shape.NONE, "ECHO NOECHO WARN NOWARN INIT UNIFIN UNIFOUT UNIFOUTS UNIFSAVE FMTIN FMTOUT MULTIN MULTOUT"),
    (Shape.NONE, "MULTOUTS NOGGF NOINSPEC NORSSPEC INSPEC RSSPEC MONITOR NOMONITO FILLEPS RPTRUNSP FMTHMD"),
    (Shape.NONE, "RUNSUM EXCEL SEPARATE RPTONLY RPTONLYO NARROW LOTUS OFM NOHMD NOHMO NOWARNEP NOSIM"),
    (Shape.RECORD, "RPTGRID RPTGRIDL RPTINIT RPTISOL RPTPROPS RPTREGS RPTSOL RPTSCHED RPTRST RPTSMRY RPTHM"),
    (Shape.RECORD, "RPTHMD RPTHMG RPTHMW RPTPRINT OUTSOL GRIDFILE MESSAGES MSGFILE MESSOPTS DEBUG EPSDEBUG"),
    (Shape.RECORD, "EPSDBGS EXTRAPMS SUMTHIN MAPAXES MAPUNITS GDORIENT AUTOSAVE WELDEBUG WPAVE PETOPTS"),
    (Shape.NONE, "FIPOWG DUMPFLUX UNCODHMD RPTCPL NMESSAGE"),
    (Shape.RECORD, "DATUM DATUMR FORMFEED MESSSRVC NRSOUT WPOTCALC BOUNDARY"),
    (Shape.LIST, "WRFT WRFTPLT WWPAVE WPAVEDEP WELEVNT DATUMRX FIPSEP UDQ"),
    (Shape.LIST, "GRADRFT GRADWELL GRADGRUP GRADRESV AQUALIST REPORTFILE REPORTSCREEN"),
    (Shape.LINE, "MESSAGE"),
    # Sizing
    (Shape.RECORD, "WELLDIMS REGDIMS AQUDIMS FAULTDIM VFPPDIMS VFPIDIMS WSEGDIMS SMRYDIMS PIMTDIMS ACTDIMS"),
    (Shape.RECORD, "UDQDIMS UDADIMS UDTDIMS UDQPARAM NETWORK RIVRDIMS SCDPDIMS LGR MEMORY PARALLEL"),
    (Shape.RECORD, "ACTPARAM BPIDIMS DISPDIMS DYNRDIMS GDIMS HMDIMS PEDIMS PINTDIMS PARAOPTS MULTREAL"),
    (Shape.LIST, "LICENSES"),
    (Shape.NONE, "BIGMODEL CART BLACKOIL DEADOIL HWELLS NOCASC SKIPREST ENDFIN ENDACTIO"),
    # Tuning of another simulator's numerics
    (Shape.NONE, "IMPLICIT IMPES FULLIMP DIMPLICT AITS AITSOFF ZIPP2OFF NODPPM LGRCOPY SIMULATE"),
    (Shape.RECORD, "MINNPCOL NEXTSTPL TIGHTEN TIGHTENP GCONTOL WSEGSOLV"),
    (Shape.RECORD, "NSTACK NUPCOL NEXTSTEP NEXT TUNINGDP TUNINGH ZIPPY2 MATCORR"),
    (Shape.RECORD, "DIMPES WSEGITER WLIMTOL CVCRIT TSCRIT SOLVDIRS MAXSTEP MINSTEP"),
    (Shape.TABLES, "CPR SAVE TUNINGL"),
    (Shape.LIST, "RUNCTRL"),
    # Passive tracers
    (Shape.RECORD, "TRACERS TRACITVD"),
    (Shape.NONE, "TRACTVD"),
    (Shape.LIST, "TRACER WTRACER"),
    # Data that act only through something that is refused: heat, hysteresis, lift, group control
    (Shape.TABLES, "VFPPROD VFPINJ RTEMPVD TEMPVD"),
    (Shape.RECORD, "DRVDT VAPPARS VFPCHK GUIDERAT STCOND RTEMP RTEMPA EHYSTR VFPTABL"),
    (Shape.NONE, "NOHYST"),
    (Shape.TABLES, "STONE1EX PIMULTAB SGOFLET DRSDTR DRVDTR SPECHEAT SPECROCK OILVISCT WATVISCT VISCREF"),
    (Shape.ARRAY, "TEMPI THCONR HEATCR"),
    (Shape.LIST, "WGRUPCON WVFPEXP WVFPDP WTEMP WINJTEMP WDFAC WDFACCOR WLIFTOPT WELPRI"),
    (Shape.LIST, "GLIFTOPT GCONSUMP"),
    (Shape.RECORD, "LIFTOPT NETBALAN HYSTCHCK"),
    (Shape.TABLES, "DIFFC EHYSTRR WAGHYSTR"),
    # Options: harmless as long as they ask for nothing that `refusals` lists
    (Shape.RECORD, "SATOPTS EQLOPTS NUMRES FILEUNIT"),
    (Shape.TABLES, "COORDSYS PPCWMAX"),
    (Shape.LIST, "GCONPROD GCONINJE GECON GRUPNET"),
    # Switches of other simulators, which `refusals` warns of
    (Shape.RECORD, "OPTIONS OPTIONS3"),
    (Shape.LIST, "TNAVCTRL"),
)
HARMLESS = {name: shape for name, shape in _HARMLESS.items() if name not in SUPPORTED}

# These concern only output, sizes or numerics, but some release of Flow stops at them, or runs nothing.
_STOPPING = """
    ACTPARAM AUTOSAVE BOUNDARY BPIDIMS CART CVCRIT DEADOIL DIMPES DIMPLICT DISPDIMS DUMPFLUX DYNRDIMS
    FIPSEP FMTHMD FORMFEED GCONTOL GDIMS GRADGRUP GRADRESV GRADRFT GRADWELL HMDIMS HYSTCHCK IMPES IMPLICIT
    INSPEC LICENSES LOTUS MATCORR MAXSTEP MESSSRVC MINSTEP MULTOUTS MULTREAL NARROW NEXTSTPL NOCASC NOGGF
    NOHMD NOHMO NOMONITO NOSIM NRSOUT OFM PEDIMS PETOPTS REPORTFILE REPORTSCREEN RIVRDIMS RPTHM RPTPRINT
    RSSPEC RUNCTRL SCDPDIMS SIMULATE TIGHTEN TIGHTENP TRACITVD TRACTVD TSCRIT UNCODHMD VFPCHK WELDEBUG
    WELEVNT WLIMTOL WSEGSOLV
"""
STOPS_FLOW = frozenset(_STOPPING.split())

# Families whose names end in one that the user chose: fluid-in-place regions and tracers.
HARMLESS_PREFIXES = {"FIP": Shape.ARRAY, "TBLK": Shape.ARRAY, "TNUM": Shape.ARRAY, "TVDP": Shape.TABLES}
_PREFIXED = re.compile(f"({'|'.join(HARMLESS_PREFIXES)})")

# Refused, but their records name wells, which matters when only the wells are read.
LOCAL_WELL_KEYWORDS = _table((Shape.LIST, "WELSPECL COMPDATL"))

# What stands between a keyword on the left and the one on the right is not part of the main model.
BLOCKS = dict.fromkeys(["CARFIN", "RADFIN", "RADFIN4", "REFINE"], "ENDFIN") | dict.fromkeys(
    ["ACTION", "ACTIONG", "ACTIONR", "ACTIONS", "ACTIONW", "ACTIONX", "DELAYACT"], "ENDACTIO"
)

_SHAPES = SUPPORTED | HARMLESS | LOCAL_WELL_KEYWORDS


def shape_of(name: str) -> Shape:
    if name in _SHAPES:
        return _SHAPES[name]
    return HARMLESS_PREFIXES[prefix[1]] if (prefix := _PREFIXED.match(name)) else Shape.UNKNOWN


def is_known(name: str) -> bool:
    return name in SUPPORTED or name in HARMLESS or bool(_PREFIXED.match(name))
