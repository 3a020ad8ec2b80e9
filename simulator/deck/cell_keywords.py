"""The keywords that describe the grid and its cells, by the form of their data."""

FACE_MULTIPLIERS = ("MULTX", "MULTY", "MULTZ", "MULTX-", "MULTY-", "MULTZ-")
TRANSMISSIBILITIES = ("TRANX", "TRANY", "TRANZ")
PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
END_POINTS = ("SWL", "SWLPC", "SWCR", "SWU", "SOWCR", "KRW", "KRWR", "KRO", "KRORW", "PCW")
GAS_END_POINTS = ("SGL", "SGLPC", "SGCR", "SGU", "SOGCR", "KRG", "KRGR", "KRORG", "PCG")
GAS_STATE = ("SGAS", "RS", "RV", "PBUB", "PDEW")
REGIONS = ("SATNUM", "PVTNUM", "EQLNUM", "FIPNUM", "MULTNUM", "FLUXNUM", "OPERNUM", "ROCKNUM")

# These act only through hysteresis or a keyword that is refused, or are scratch space.
IDLE = (
    *("IMBNUM", "ISWL", "ISWCR", "ISWU", "ISOWCR", "IKRW", "IKRWR", "IKRO", "IKRORW", "IPCW"),
    *("ISGL", "ISGCR", "ISGU", "ISOGCR", "ISWLPC", "IKRG", "IKRGR", "IKRORG", "IPCG"),
    *("ENDNUM", "MISCNUM", "PINCHNUM"),
    *(f"WORK{number}" for number in range(1, 10)),
)

# One value for each cell of the current box.
CELL_ARRAYS = frozenset(
    {
        *("DX", "DY", "DZ", "TOPS", "ACTNUM", "PORO", "NTG", "MULTPV", "MINPVV", "PORV", "DEPTH"),
        *("PRESSURE", "SWAT", "SOIL", "SWATINIT"),
        *PERMEABILITIES,
        *FACE_MULTIPLIERS,
        *TRANSMISSIBILITIES,
        *END_POINTS,
        *GAS_END_POINTS,
        *GAS_STATE,
        *REGIONS,
        *IDLE,
    }
)
ARRAYS = CELL_ARRAYS | {"COORD", "ZCORN", "DXV", "DYV", "DZV", "DEPTHZ"}

BOX_OPERATIONS = ("EQUALS", "ADD", "MULTIPLY", "MINVALUE", "MAXVALUE", "COPY", "COPYBOX", "OPERATE")
REGION_OPERATIONS = ("EQUALREG", "ADDREG", "MULTIREG", "COPYREG", "OPERATER")
RECORD_LISTS = frozenset(
    {
        *BOX_OPERATIONS,
        *REGION_OPERATIONS,
        *("FAULTS", "MULTFLT", "MULTREGT", "MULTREGP", "NNC", "EDITNNC", "EDITNNCR", "AQUANCON"),
    }
)
SINGLE_RECORDS = frozenset(
    {"BOX", "SPECGRID", "GRIDUNIT", "GRIDOPTS", "PINCH", "MINPV", "MINPORV", "ENDSCALE", "SCALECRS"}
)
FLAGS = frozenset({"ENDBOX", "NONNC", "NEWTRAN", "OLDTRAN"})


def sections_of(array: str) -> tuple[str, ...]:
    """Where an array may be set. Later, it would have been used already."""
    if array in (*TRANSMISSIBILITIES, "DEPTH"):
        return ("EDIT",)
    if array in (*FACE_MULTIPLIERS, "MULTPV", "PORV"):
        return ("GRID", "EDIT")
    if array in (*PERMEABILITIES, "DX", "DY", "DZ", "TOPS", "ACTNUM", "PORO", "NTG", "MINPVV"):
        return ("GRID",)
    return ("GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION")
