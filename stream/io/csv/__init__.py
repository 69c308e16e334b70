"""Tables as people save them: from lines, to cells, to the columns that hold the signal."""
