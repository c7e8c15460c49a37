"""Every change of state: a transaction, the row, an audit entry, then events after commit."""
