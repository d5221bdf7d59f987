Option Explicit

' Excel takes the functions' help only while a workbook is showing, and at its start there may be none yet.

Private WithEvents watched As Application

Private Sub Workbook_Open()
    Set watched = Application
    Describe
End Sub

Private Sub watched_WorkbookActivate(ByVal Wb As Workbook)
    Describe
End Sub

Private Sub Describe()
    On Error GoTo later
    DescribeAll
    Set watched = Nothing
later:
    Me.Saved = True
End Sub
