"""The commands about one site: running it, planning it, and its ledger."""
