"""The reader of users' files, and the named data sets. Nothing here knows a model.

:func:`mortlib.read` takes a file through five stages. Each is a folder, and hands a frozen value to
the next. Take the file ``women.csv``::

    Death rates per 1,000, 2019
    Age;Rate
    0;5,1
    1-4;0,2
    5+;12,5

1. ``formats`` finds that it is text in UTF-8, and gives one ``Sheet``: numbered rows of text, for
   each delimiter that is worth trying. A workbook, or a file of R, gives several sheets.
2. ``cells`` says what the text of one cell means. ``1-4`` is an ``Age``, ``2019`` a ``Period``,
   ``5,1`` a number, and ``Rate`` has the ``Meaning`` mx. The later stages ask it as they go.
3. ``layout`` goes down the rows, and gives a ``Block`` for each table. This one has line 2 as its
   header, and its ``Layout`` says that the first column holds ages and the second mx. Its
   ``Context`` has the year and the unit from the title, and the sex from the file's name.
4. ``roles`` checks the columns against each other, and gives a ``Block`` with the roles that the
   numbers prove. With one column there is nothing to compare, so this block comes back as it is.
5. ``assemble`` cuts each block into a ``Piece`` for each measure, lays the pieces of all the files
   on one grid, and checks the rates. The Dataset has mx 0.0051, 0.0002 and 0.0125.

``reader`` finds the files, and ``contents`` takes each through the stages. A file as the Human
Mortality Database writes it needs no search, so ``hmd`` makes its pieces directly. ``hld``
turns the Human Life-Table Database's file into one tidy sheet.

A stage that cannot go on raises a ``Refusal`` with the remedies that might help. ``trials`` reads
the files again with each of them, and the message offers those that worked.
"""
