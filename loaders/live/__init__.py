"""Live writes: a stored graph together with the changes that its log holds beyond it.

`changes` checks a client's change and encodes it as a record (`records`). A `Replay` reads the records of
the log (`loaders/disk/change_log.py`), looks them up in the file (`batch`), and applies them (`applying`) to
an `overlay`, which lies in memory over the stored graph. Queries read both through a `LiveGraph`.
`loaders/updating/compaction.py` writes them as one file.
"""
