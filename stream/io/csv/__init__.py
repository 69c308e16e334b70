"""Reading tables as people save them: from bytes to lines, to cells, to the columns that hold the signal."""
