"""The functions again in Basic, under their own names. Adapted formulas call them there.

Called as an add-in, a function gets a blank cell as 0, is saved under a prefix that Excel does not know, and returns
arrays whose text equals no other text, so that =, MATCH and SUMIF miss it. A function in Basic has none of these
faults. Calc calls only those in the Standard library, so the module is there while LibreOffice runs.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import unohelper
from com.sun.star.frame import XTerminateListener

_MODULE = "XlpricerFunctions"
_SHARED = """' Added by the xlpricer extension when LibreOffice starts, and removed when it ends. Changes are lost.
Option Explicit
Option Compatible

Private Function XlpricerCompute(functionName As String, arguments As Variant) As Variant
    Dim answer As Variant, entries As Variant, i As Long, j As Long
    answer = CreateUnoService("org.xlpricer.Functions").compute(functionName, arguments)
    If Not IsArray(answer) Then
        XlpricerCompute = answer
        Exit Function
    End If
    Dim table(UBound(answer), UBound(answer(0))) As Variant
    For i = 0 To UBound(answer)
        entries = answer(i)
        For j = 0 To UBound(entries)
            table(i, j) = entries(j)
        Next j
    Next i
    XlpricerCompute = table
End Function
"""
_FUNCTION = """
Function {0}(ParamArray arguments())
    {0} = XlpricerCompute("{0}", arguments)
End Function
"""


class BasicModule(unohelper.Base, XTerminateListener):
    def __init__(self, context: Any, functions: Iterable[str]) -> None:
        create = context.ServiceManager.createInstanceWithContext
        libraries = create("com.sun.star.script.ApplicationScriptLibraryContainer", context)
        libraries.loadLibrary("Standard")
        self._library = libraries.getByName("Standard")
        self._remove()  # after a crash, an older one may be there
        self._library.insertByName(_MODULE, _SHARED + "".join(map(_FUNCTION.format, functions)))
        create("com.sun.star.frame.Desktop", context).addTerminateListener(self)

    def queryTermination(self, event: Any) -> None:
        """No objection."""

    def notifyTermination(self, event: Any) -> None:
        self._remove()

    def disposing(self, event: Any) -> None:
        """Nothing is held that needs releasing."""

    def _remove(self) -> None:
        if self._library.hasByName(_MODULE):
            self._library.removeByName(_MODULE)
