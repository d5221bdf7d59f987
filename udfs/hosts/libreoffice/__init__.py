"""LibreOffice Calc: the extension, the worker process that it talks to, and printing."""
