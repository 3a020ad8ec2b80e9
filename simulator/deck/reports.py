"""The output that an export asks for: our summary's columns, and what the original asked for that is safe."""

import re
from collections.abc import Iterator
from dataclasses import replace

from simulator.deck.records import COMMENT, Keyword
from simulator.deck.syntax import Deck

_QUANTITIES = ("OPR", "WPR", "LPR", "WIR", "VPR", "VIR", "OPT", "WPT", "LPT", "WIT", "WCT")
_OF_GAS = ("GPR", "GPT", "GIR", "GIT", "GOR")

# The oil-water vectors that every release of Flow knows.
_PLAIN = re.compile(
    r"[FGW](?:(?:[OWL]P|WI)[RT]H?|V[PI][RT]|WCTH?)|W(?:BHPH?|BP[459]?|PI|MCTL|STAT|EFF)"
    r"|F(?:[OW]IP|OE|PR|AQ[RT])|R(?:PR|[OW]IP|[OW]PT|WIT)|B(?:PR|[OW]SAT)|C(?:[OW]P|WI)[RT]|AAQ[RTP]"
)
_PLAIN_GAS = re.compile(r"[FGW](?:G[PI][RT]|GOR)H?|[FR]GIP[LG]?|RG[PI]T|B(?:GSAT|RS|RV)|CG[PI][RT]")
_VECTOR = re.compile(r"[FGWRABCS][A-Z0-9_+-]{1,7}")
_WITHOUT_DATA = re.compile(r"F\w+|ALL|GMWSET|SEPARATE|RUNSUM|RPTONLYO?|STEPTYPE|DATE|PERFORMA|TCPU")
_NO_VECTOR = ("SUMMARY", "SEPARATE", "RUNSUM", "RPTONLY", "RPTONLYO", "RPTSMRY", "SUMTHIN", "FMTOUT", "WARN")
_TOKEN = re.compile(r"'[^'\n]*'|/|[^\s/']+")
_RESTART_ITEM = re.compile(r"BASIC=[0-5]|FREQ=[1-9]\d{0,5}|ALLPROPS|FLOWS|FLORES|KR[OW]|PCOW|DEN|VISC|POT")


def summary_text(deck: Deck | None, shape: tuple[int, int, int] | None, has_gas: bool = False) -> str:
    """The section. With the grid's `shape` it has plain vectors only; without, all that are well formed."""
    quantities = _QUANTITIES + _OF_GAS * has_gas
    ours = {f"F{name}": "" for name in (*quantities, "PR")} | {f"W{n}": "/\n" for n in (*quantities, "BHP")}
    entries = dict(ours)
    for name, records in _requests(deck) if deck else ():
        plain = _PLAIN.fullmatch(name) or (has_gas and _PLAIN_GAS.fullmatch(name))
        if name in ours or (shape and not plain):
            continue
        if shape and name[0] == "B":
            records = [record for record in records if _is_cell(record, shape)]
        elif shape and name[0] != "F":  # for all, as some of those named may have gone
            records = [["'*'"]] if name[0] == "C" else [[]]
        text = "".join(f"  {' '.join(record)} /\n" for record in records)
        if name[0] in "BCS" and not _WITHOUT_DATA.fullmatch(name):
            entries[name] = entries.get(name, "/\n").removesuffix("/\n") + text + "/\n"
        else:
            entries[name] = text if entries.get(name, text) == text else "/\n"
    return "SUMMARY\n\n" + "".join(f"{name}\n{text}" for name, text in entries.items()) + "\n"


def _is_cell(record: list[str], shape: tuple[int, int, int]) -> bool:
    return len(record) == 3 and all(
        re.fullmatch(r"[0-9]{1,8}", word) and 1 <= int(word) <= n
        for word, n in zip(record, shape, strict=True)
    )


def _requests(deck: Deck) -> Iterator[tuple[str, list[list[str]]]]:
    """Each vector of the SUMMARY section with its records. Text that is neither is passed over."""
    text = COMMENT.sub("", "\n".join(f"{k.name}\n{k.body}" for k in deck.section("SUMMARY")))
    lines = iter([words for line in text.splitlines() if (words := _TOKEN.findall(line))])
    for first, *rest in lines:
        name = first.upper()
        if (
            name in _NO_VECTOR
            or (rest and "/" not in rest)
            or not (first.isupper() or _PLAIN.fullmatch(name))
        ):
            continue
        if _WITHOUT_DATA.fullmatch(name):
            yield name, []
        elif _VECTOR.fullmatch(name):
            records = [_record(rest, lines)]
            while name[0] in "BCS" and records[-1]:
                records.append(_record([], lines))
            yield name, records[:-1] if name[0] in "BCS" else records


def _record(words: list[str], lines: Iterator[list[str]]) -> list[str]:
    while "/" not in words:
        words = [*words, *next(lines, ["/"])]
    return words[: words.index("/")]


def restart_request(keyword: Keyword) -> Keyword | None:
    """RPTRST, RPTSOL or RPTSCHED with only its plain items on restart files; None if it has none."""
    words = re.sub(r"\s*=\s*", "=", " ".join(filter(None, keyword.record.items))).upper().split()
    if keyword.name == "RPTRST":
        numbered = bool(words) and words[0] in list("012345")
        items = [f"BASIC={words[0]}"] if numbered else list(filter(_RESTART_ITEM.fullmatch, words))
    elif keyword.name in ("RPTSOL", "RPTSCHED"):
        items = [word for word in words if re.fullmatch("RESTART(=[0-5])?", word)]
    else:
        return None
    return keyword.with_records([replace(keyword.record, items=tuple(items))]) if items else None
