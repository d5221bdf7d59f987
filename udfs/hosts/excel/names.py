"""Names as VBA and Excel take them."""

from udfs.registry import WorksheetFunction

# The reserved identifiers of the VBA language specification (MS-VBAL 3.3.5.2), then words that start a statement.
_RESERVED = """
    abs addressof and any array as attribute boolean byref byte byval call case cbool cbyte ccur cdate cdbl cdec cdecl
    cint circle clng clnglng clngptr close const csng cstr currency cvar cverr date debug decimal declare defbool
    defbyte defcur defdate defdbl defdec defint deflng deflnglng deflngptr defobj defsng defstr defvar dim do doevents
    double each else elseif empty end endif enum eqv erase event exit false fix for friend function get global gosub
    goto if imp implements in input inputb int integer is lbound len lenb let like lineinput local lock long longlong
    longptr loop lset me mod new next not nothing null on open option optional or paramarray preserve print private
    pset public put raiseevent redim rem resume return rset scale seek select set sgn shared single spc static stop
    string sub tab then to true type typeof ubound unlock until variant wend while with withevents write xor
    alias append base binary compare error explicit lib line mid name object output property ptrsafe random read step
    text width
"""
# The wrappers' own words, which an argument would hide, and the one that xlwings fills with the calling Range.
_TAKEN = frozenset(_RESERVED.split()) | {"application", "compute", "why", "caller"}


def vba_name(argument: str) -> str:
    return f"{argument}_" if argument.lower() in _TAKEN or argument.lower().startswith("vb_") else argument


def category(function: WorksheetFunction) -> str:
    """The function's category in the Function Wizard, where xlpricer's stand together."""
    return f"xlpricer {function.category}"
