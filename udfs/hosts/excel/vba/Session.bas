Option Explicit
Option Private Module

' What Excel is doing when it calls a function.

' The wizard calls a function at every keystroke. While it is open, Excel disables its old toolbar's first button.
Public Function InFunctionWizard() As Boolean
    On Error Resume Next
    If TypeName(Application.Caller) <> "Range" Then Exit Function
    InFunctionWizard = Not Application.CommandBars("Standard").Controls(1).Enabled
End Function

Public Function CallingCell() As String
    On Error Resume Next
    If TypeName(Application.Caller) = "Range" Then CallingCell = AddressOfCell(Application.Caller)
End Function
