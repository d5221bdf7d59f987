"""The process that Excel starts: xlwings' COM server, under the class id that the add-in has chosen for it."""

import sys

if __name__ == "__main__":
    from xlwings.com_server import serve

    serve(sys.argv[1])
