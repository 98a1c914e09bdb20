"""Turn the record into the replication report and the book."""
