Option Explicit
Option Private Module

' Starts Python through xlwings' DLL. xlwings' own XLPy is not used: it takes its settings from the active workbook,
' starts a server for each workbook, and lets a udfs.py in the working folder run in the place of xlpricer's.

Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal fileName As LongPtr) As LongPtr

Public Function StartServer() As Object
    Dim result As Variant
    LoadDll
    If XLPyDLLActivateAuto(result, ServerCommand(), 1) <> 0 Then Err.Raise 1000, , CStr(result)
    Set StartServer = result
End Function

Public Sub StopServer()
    Dim result As Variant
    LoadDll
    If XLPyDLLActivateAuto(result, ServerCommand(), -1) <> 0 Then Err.Raise 1000, , CStr(result)
End Sub

Private Sub LoadDll()
    Dim dll As String
    #If Win64 Then
        dll = DllFolder() & "\xlwings64-" & XLWINGS_VERSION & ".dll"
    #Else
        dll = DllFolder() & "\xlwings32-" & XLWINGS_VERSION & ".dll"
    #End If
    If LoadLibraryW(StrPtr(dll)) = 0 Then Err.Raise 1000, , "Could not load " & dll
End Sub
