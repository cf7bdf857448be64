"""Internal. Weighs a book of single exposures that may be larger than memory.

A book is the tables of exposures, collateral, guarantees and trades of one or more banks. Its files
are cut into partitions (`partitions`), one for each job, and a partition is read in batches. A
survey (`survey`) first finds what rows need to know of each other, such as an obligor's total. Then
each partition is weighed by itself (`weighing`, `batch`).
"""
