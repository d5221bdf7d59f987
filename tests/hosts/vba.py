"""The add-in's VBA, run in pyOpenVBA's interpreter and its model of Excel, and joined to xlwings' server object.

Two modules are stood in for: Launcher, which needs the DLL, and Session, which needs Excel's own state.
"""

from pyopenvba import ExcelFile
from pyopenvba.apps.excel import ExcelApplication
from pyopenvba.interpreter import EMPTY, MISSING, VBAArray, VBAErrorValue, VBAInt, VBAObject, method
from pyopenvba.interpreter._values import error

from tests.hosts import com

_LAUNCHER = """
Private outsideWorld As Object
Public Sub JoinTo(ByVal outside As Object)
    Set outsideWorld = outside
End Sub
Public Function StartServer() As Object
    Set StartServer = outsideWorld.Start()
End Function
Public Sub StopServer()
End Sub
"""
_SESSION = """
Public Wizard As Boolean, Caller As String
Public Function InFunctionWizard() As Boolean
    InFunctionWizard = Wizard
End Function
Public Function CallingCell() As String
    CallingCell = AddressOfCell(Range(Caller))
End Function
Public Sub Begin(ByVal cell As String, ByVal inWizard As Boolean)
    Caller = cell
    Wizard = inWizard
End Sub
"""


class Server(VBAObject):
    """COM between VBA and xlwings' server object. It can fail to start, and die."""

    def __init__(self, xlpython):
        self.xlpython = xlpython
        self.starts = 0
        self.can_start = self.is_alive = True
        self.received = []

    @method
    def Start(self):
        self.starts += 1
        if not self.can_start:
            raise error(1000, "Python process exited")
        self.is_alive = True
        return self

    @method
    def CallUDF(self, module, name, arguments):
        if not self.is_alive:
            raise error(462, "The remote server machine does not exist")
        self.received.append(_to_python(arguments))
        return _to_vba(self.xlpython.CallUDF(module, name, self.received[-1]))


class Excel:
    def __init__(self, add_in, xlpython):
        self.app = ExcelApplication()
        self.app.add_workbook()
        self.server = Server(xlpython)
        with ExcelFile(add_in) as file:
            for name in ("Engine", "Functions", "Ribbon"):
                self.app.add_module(file.get_module(name), name=name)
        self.app.add_module(_LAUNCHER, name="Launcher")
        self.app.add_module(_SESSION, name="Session")
        self.app.interpreter.run("JoinTo", [self.server])
        self._macros = 0

    def run(self, *statements):
        """Run the statements in a function, and give what they leave in `result`, with an error as its number."""
        self._macros += 1
        name = f"Macro{self._macros}"
        body = "\n".join(statements)
        self.app.add_module(f"Function {name}()\nDim result\n{body}\n{name} = result\nEnd Function", name=f"In{name}")
        return _to_python(self.app.interpreter.run(name, []))

    def call(self, expression, cell="Z1", in_wizard=False):
        return self.run(f'Begin "{cell}", {in_wizard}', f"result = {expression}")


def _to_python(value):
    if isinstance(value, VBAArray):
        spans = [range(lower, upper + 1) for lower, upper in value.bounds]
        if len(spans) == 1:
            return tuple(map(_to_python, value.items))
        return tuple(tuple(_to_python(value.get([row, column])) for column in spans[1]) for row in spans[0])
    if isinstance(value, VBAErrorValue):
        return com.error_cell(value.number)
    assert not isinstance(value, VBAObject), "an object would cost a call back into Excel"
    if isinstance(value, VBAInt):
        return int(value)
    return com.MISSING if value is MISSING else None if value is EMPTY else value


def _to_vba(value):
    assert not isinstance(value, tuple), "pywin32 takes a tuple for the result and the arguments passed by reference"
    if not isinstance(value, list):
        return VBAInt(value, "Long") if type(value) is int else value
    if not isinstance(value[0], list):
        return VBAArray([(0, len(value) - 1)], items=[_to_vba(entry) for entry in value])
    columns = [_to_vba(entry) for column in zip(*value, strict=True) for entry in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=columns)
