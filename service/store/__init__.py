"""The SQLite store. Its functions take a session, so that a caller chooses the transaction.

Nothing here checks roles. A function with a `team` argument sees that team alone, or every team
when it is None.
"""
