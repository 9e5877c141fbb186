"""The model of a text file: its tables, its keyed values, and the prose between them.

`cells` splits a line, `lines` says what kind of line it is, `headers` finds the headings over a
row, `scanning` follows the tables through a file, and `choosing` takes the rows of one of them.
Nothing here knows a program by name. Where two readings are possible, both are named.
"""
